//! Help with a misspelt name.

/// The end of a message about an unknown `word`: the nearest of the `known` names if one is near,
/// and otherwise all of them.
///
/// ```
/// # use outcore_theory::suggest;
/// assert_eq!(suggest("swep", ["auto", "sweep"]), "did you mean `sweep`?");
/// assert_eq!(suggest("x", ["auto", "sweep"]), "choose from auto, sweep");
/// ```
#[doc(hidden)]
pub fn suggest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    // No name is near a word this long, and comparing takes quadratic time.
    let word: String = word.chars().take(200).flat_map(char::to_lowercase).collect();
    let distance = |name: &str| strsim::osa_distance(&word, &name.to_lowercase());
    match known.iter().min_by_key(|name| distance(name)) {
        None => "there is none to choose from".into(),
        Some(name) if distance(name) <= (word.chars().count() + 1) / 3 => {
            format!("did you mean `{name}`?")
        }
        Some(_) => format!("choose from {}", known.join(", ")),
    }
}
