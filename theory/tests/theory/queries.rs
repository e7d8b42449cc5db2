use outcore_theory::{Comparison, Direction, Literal, Predicate, Query};
use proptest::prelude::*;

use crate::seeded;

#[test]
fn keywords_ignore_case_and_conditions_on_attributes_may_come_first() {
    let query: Query =
        "h.name != 'it''s' AND h nw-w b and b NEAR( 2.5 ) c and c.n>=-3".parse().unwrap();
    let predicates: Vec<_> = query.edges().iter().map(|edge| edge.predicate).collect();
    assert_eq!(predicates, [Direction::NorthWestWest.into(), Predicate::Near(2.5)]);
    let [name, n] = query.filters() else { panic!() };
    assert_eq!((name.relation, &name.literal), (0, &Literal::Text("it's".into())));
    assert_eq!(
        (n.relation, n.comparison, &n.literal),
        (2, Comparison::AtLeast, &Literal::Number("-3".into()))
    );
}

#[test]
fn an_error_points_at_the_word() {
    for (text, word, help) in [
        ("roads intersect rivers", "intersect", "`intersects`"),
        ("a N b or b N c", "or", "`and`"),
        ("a N b and c N d", "c", "connect"),
        ("a N b and b.x < ", "", "ends"),
        ("é N b and x.y = 1", "x.y", "no spatial condition"),
    ] {
        let error = text.parse::<Query>().unwrap_err();
        assert_eq!(&text[error.span().unwrap()], word, "{error}");
        assert!(error.to_string().contains(help), "{error}");
    }
    for text in ["", "a N a", "a near(-1) b", "a near(inf) b", "a near b", "a N b and a.x = 'open"]
    {
        assert!(text.parse::<Query>().is_err(), "{text}");
    }
}

#[test]
fn there_are_at_most_256_relations() {
    let chain = |relations| {
        Query::new(
            (1..relations).map(|at| (format!("r{}", at - 1), Direction::North, format!("r{at}"))),
        )
    };
    assert!(chain(256).is_ok_and(|query| query.is_tree() && !query.is_clique()));
    assert!(chain(257).unwrap_err().to_string().contains("256"));
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn any_names_print_and_parse_back(names in prop::collection::hash_set("\\PC{1,6}|and|N", 2), distance in 0.0..1e300f64) {
        let names: Vec<_> = names.iter().collect();
        let query = Query::new([(names[0], Predicate::Near(distance), names[1])]).unwrap();
        prop_assert_eq!(query.to_string().parse::<Query>(), Ok(query));
    }

    #[test]
    fn any_text_is_a_query_or_an_error_that_prints(text in "(a|b|é| |N|and|near|\\(|\\)|\\.|'|\"|1|-|<|=|\n){0,14}") {
        match text.parse::<Query>() {
            Ok(query) => prop_assert_eq!(query.to_string().parse::<Query>(), Ok(query)),
            Err(error) => prop_assert!(!error.to_string().is_empty()),
        }
    }
}
