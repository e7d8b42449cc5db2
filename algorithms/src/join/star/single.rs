//! One star (§4.1 and §4.2).

use outcore_storage::{Buffer, Stream};
use outcore_theory::{Bound, Query, Record};

use super::cost::{Costs, OWN_PAGES};
use super::lists::{Gatherer, ListWriter, Lists, Live, StarTree, product};
use super::merge::{merge, pieces};
use super::pairs::{Pairs, arm};
use super::shape::{Link, Shape};
use crate::join::ceiling::Ceiling;
use crate::join::direction::{Heading, sweep_pages};
use crate::{
    About, Algorithm, Error, Estimate, Goal, Outcome, Output, Relation, Result, Setting, Task,
};

/// The star join, `star`: direction predicates that all have one relation, the centre, on one side
/// or the other.
///
/// ```
/// use outcore_algorithms::join::Star;
/// use outcore_algorithms::{Algorithm, Relation};
/// use outcore_storage::Machine;
/// use outcore_theory::{Query, Rect};
///
/// let machine = Machine::builder().memory(1 << 20).build()?;
/// let camps = Relation::from_rects(&machine, [Rect::point(7.0, 1.0), Rect::point(9.0, 2.0)])?;
/// let beaches = Relation::from_rects(&machine, [Rect::new(0.0, 0.0, 4.0, 3.0)])?;
/// let hotels = Relation::from_rects(&machine, [Rect::point(1.0, 5.0), Rect::point(3.0, 6.0)])?;
///
/// let query: Query = "camps E beaches and hotels N beaches".parse()?;
/// let run = Star::default().run(&query, [&camps, &beaches, &hotels], |_| {})?;
/// assert_eq!(run.results, 4);
///
/// // The hotels must lie north of a beach's pier, and the camps east of the beach itself.
/// let piers = Relation::from_rects(&machine, [Rect::new(2.5, -2.0, 3.5, 0.0)])?;
/// let star = Star::default().attribute("hotels", &piers);
/// assert_eq!(star.run(&query, [&camps, &beaches, &hotels], |_| {})?.results, 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Star {
    share: bool,
    attributes: Vec<(String, Relation)>,
}

/// Arms that are joined with one attribute of the centre at once.
struct Pass {
    centres: Stream<Record>,
    heading: Heading,
    links: Vec<Link>,
}

impl Star {
    /// Lets arms share a sweep, as far as M allows, if they use the same attribute of the centre
    /// and the line can move the same way for them. The default is a sweep for each arm.
    #[must_use]
    pub fn share(self, share: bool) -> Self {
        Self { share, ..self }
    }

    /// Tests the arm to the relation named `arm` against another spatial attribute of the centre:
    /// `rects`, whose row numbers are the centre's. A row that it lacks is in no result. At least
    /// one arm must use the centre's own input.
    #[must_use]
    pub fn attribute(mut self, arm: &str, rects: &Relation) -> Self {
        self.attributes.retain(|(name, _)| name != arm);
        self.attributes.push((arm.to_owned(), rects.clone()));
        self
    }

    fn shape(&self, query: &Query) -> Result<Shape, String> {
        let shape = Shape::of_directions(query, 1).ok_or(
            "it takes direction predicates that each join one centre with another relation",
        )?;
        for (name, _) in &self.attributes {
            if query.position(name).is_none_or(|at| at == shape.root) {
                return Err(format!("an attribute is given for `{name}`, which is no arm of it"));
            }
        }
        if self.attributes.len() == shape.links.len() {
            return Err("at least one arm must use the centre's own input".into());
        }
        Ok(shape)
    }

    /// The sweeps, and the shape with its arms in their order.
    fn plan(&self, task: &Task) -> Result<(Shape, Vec<Pass>)> {
        let unsuited = |reason| Error::Unsuited { algorithm: "star".into(), reason };
        let mut shape = self.shape(&task.query).map_err(unsuited)?;
        let mut waiting = Vec::new();
        for link in std::mem::take(&mut shape.below[shape.root]) {
            let name = &task.query.names()[link.child];
            let given = self.attributes.iter().find(|(arm, _)| arm == name);
            let attribute = given.map_or(&task.inputs[shape.root], |(_, rects)| rects);
            if *attribute.machine() != task.machine {
                return Err(Error::Usage(format!(
                    "the attribute for `{name}` is on another machine"
                )));
            }
            waiting.extend(arm(&link, task.records(link.child)?).map(|arm| (link, arm, attribute)));
        }
        let mut passes = Vec::new();
        while let Some(&(_, first, attribute)) = waiting.first() {
            let takers = |heading| {
                let arms = waiting.iter().enumerate();
                let able =
                    arms.filter(|(_, (_, arm, own))| own.is(attribute) && arm.allows(heading));
                able.map(|(at, _)| at).take(self.lanes(task)).collect::<Vec<_>>()
            };
            let headings = Heading::ALL.into_iter().rev().filter(|&heading| first.allows(heading));
            let heading = headings.max_by_key(|&way| takers(way).len()).unwrap_or(first.heading());
            let links: Vec<_> = takers(heading).into_iter().map(|at| waiting[at].0).collect();
            waiting.retain(|(link, ..)| links.iter().all(|taken| taken.child != link.child));
            shape.below[shape.root].extend(&links);
            let centres =
                attribute.packed()?.records().unwrap_or(task.records(shape.root)?).clone();
            passes.push(Pass { centres, heading, links });
        }
        Ok((shape, passes))
    }

    /// The most arms in one sweep.
    fn lanes(&self, task: &Task) -> usize {
        let fitting = |&arms: &usize| self.share && OWN_PAGES + sweep_pages(arms) <= task.pages();
        (2..task.inputs.len()).take_while(fitting).last().unwrap_or(1)
    }

    fn evaluate(&self, task: &Task, pairs: &mut Pairs, out: &mut Output) -> Result<()> {
        let ((shape, passes), ceiling) = (self.plan(task)?, Ceiling::of(task));
        out.note("sweeps", passes.len());
        if task.inputs.iter().any(|input| input.is_empty()) {
            return Ok(());
        }
        let links = &shape.below[shape.root];
        let by_arm = links.iter().position(|link| task.goal == Goal::CountBy(link.child));
        let live = if task.limit.is_some() { Live::Counted(0) } else { Live::Ignored };
        let mut lists = ListWriter::new(&task.machine)?;
        let mut gatherer = Gatherer::new(&mut lists, links.len(), live, ceiling, task.pages())?;
        if task.goal != Goal::Tuples {
            gatherer.stored = by_arm.map_or(0..0, |arm| arm..arm + 1);
        }
        for Pass { centres, heading, links } in passes {
            let arms = links.iter().filter_map(|link| arm(link, task.records(link.child).ok()?));
            pairs.sweep(&centres, heading, &arms.collect::<Vec<_>>(), &mut gatherer)?;
            gatherer.first_arm += links.len();
            if !gatherer.has_met(gatherer.first_arm) {
                return Ok(());
            }
        }
        let (star, lists) = (gatherer.finish()?.0, lists.finish()?);
        match (task.goal, by_arm) {
            (Goal::Tuples, _) => merge(&task.machine, &shape, &star, &lists, out),
            (_, Some(arm)) => count_by_arm(task, &star, &lists, arm, out),
            (goal, None) => star.scan(|row, spans| {
                ceiling.report(out, (goal != Goal::Count).then_some(row), product(spans))
            }),
        }
    }
}

/// Each row in a list of `arm` is in as many results as the centre's other lists multiply to.
fn count_by_arm(
    task: &Task,
    star: &StarTree,
    lists: &Lists,
    arm: usize,
    out: &mut Output,
) -> Result<()> {
    let ceiling = Ceiling::of(task);
    let mut rows = Buffer::with_capacity(&task.machine, lists.per_page as usize)?;
    star.scan(|_, spans| {
        let ways = product(&spans[..arm]).saturating_mul(product(&spans[arm + 1..]));
        pieces(spans[arm], lists.per_page).try_for_each(|piece| {
            lists.read(piece, &mut rows)?;
            rows.iter().try_for_each(|&row| ceiling.report(out, Some(row), ways))
        })
    })
}

impl Algorithm for Star {
    fn about(&self) -> About {
        let help = "whether arms share a sweep if the line can move the same way; default off";
        About::new("star", "a sweep for each arm, merged in one B+-tree; a star of directions")
            .source("Zhu, Su and Ibarra 2001")
            .bound("mN·max(1, log_B(N/M)) + (K + k)/B")
            .option(Setting::choice("share", &["off", "on"], help))
    }

    fn accepts(&self, query: &Query) -> Result<(), String> {
        self.shape(query).map(drop)
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        if key != "share" {
            return Err(self.about().unknown(key));
        }
        self.share = Setting::switch(key, value)?;
        Ok(())
    }

    fn min_pages(&self, query: &Query) -> usize {
        OWN_PAGES + sweep_pages(1) + query.relations()
    }

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        let mut pairs = Pairs::default();
        let ended = self.evaluate(task, &mut pairs, out);
        out.note("pairs", pairs.found);
        ended
    }

    fn bound(&self, task: &Task, outcome: &Outcome) -> Bound {
        let Ok(shape) = self.shape(&task.query) else { return Bound::new("no star", 0.0) };
        let mut costs = Costs::new(task, &shape);
        for (_, rects) in &self.attributes {
            costs.sizes[shape.root] = costs.sizes[shape.root].max(rects.len());
        }
        let pairs = outcome.number("pairs") as u128;
        // Counting by an arm reads its lists once, which costs no more than listing K results.
        let (k, read) = match task.goal {
            Goal::Tuples => (outcome.results, outcome.results),
            Goal::Count => (0, 0),
            _ => (0, pairs),
        };
        let bound = task.model().star_join(task.inputs.len(), costs.largest(), pairs, k);
        bound.at_most(costs.gathering(pairs, self.lanes(task)) + costs.merging(read))
    }

    fn estimate(&self, task: &Task) -> Option<Estimate> {
        let shape = self.shape(&task.query).ok().filter(|_| task.inputs.len() > 2)?;
        Some(Costs::new(task, &shape).expected(false))
    }

    fn explain(&self, task: &Task) -> Result<String> {
        let (shape, passes) = self.plan(task)?;
        let name = |link: &Link| &task.query.names()[link.child][..];
        let line = |Pass { heading, links, .. }: &Pass| {
            let arms: Vec<_> = links.iter().map(name).collect();
            format!("the line moves {heading} for {}\n", arms.join(", "))
        };
        Ok(shape.describe(&task.query) + &passes.iter().map(line).collect::<String>())
    }
}
