//! A line of text with subscripts and superscripts, and its forms in HTML and TeX.

use std::ops::Add;

use html_escape::encode_text;

/// Text with control characters escaped, so that it stays on one line and is no command.
pub(crate) fn printable(text: &str) -> String {
    let shown = |c: char| if c.is_control() { c.escape_default().collect() } else { c.to_string() };
    text.chars().map(shown).collect()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Script {
    Base,
    Sub,
    Super,
}

impl Script {
    /// The size of its type, as a share of the line's.
    pub(super) fn scale(self) -> f32 {
        if self == Self::Base { 1.0 } else { 0.72 }
    }

    /// How far it stands above the baseline, as a share of the line's size.
    pub(super) fn rise(self) -> f32 {
        match self {
            Self::Base => 0.0,
            Self::Sub => -0.25,
            Self::Super => 0.4,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Span {
    pub(crate) text: String,
    pub(crate) script: Script,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Text {
    pub(crate) spans: Vec<Span>,
}

impl Text {
    /// Text in which no character has a meaning.
    pub(crate) fn plain(text: impl Into<String>) -> Self {
        Self::in_script(text, Script::Base)
    }

    pub(crate) fn in_script(text: impl Into<String>, script: Script) -> Self {
        Self { spans: vec![Span { text: text.into(), script }] }
    }

    /// A formula, in which `_` lowers and `^` raises what follows: a group in braces, a number, or
    /// a word.
    pub(crate) fn formula(formula: &str) -> Self {
        let mut spans = Vec::new();
        // Where the text on the baseline begins that is not yet in a span.
        let mut start = 0;
        for (at, mark) in formula.match_indices(['_', '^']) {
            let Some((inner, rest)) = split_script(&formula[at + 1..]).filter(|_| at >= start)
            else {
                continue;
            };
            let script = if mark == "_" { Script::Sub } else { Script::Super };
            spans.push(Span { text: formula[start..at].into(), script: Script::Base });
            spans.push(Span { text: inner.into(), script });
            start = formula.len() - rest.len();
        }
        spans.push(Span { text: formula[start..].into(), script: Script::Base });
        spans.retain(|span| !span.text.is_empty());
        Self { spans }
    }

    /// All characters, as if on the baseline.
    pub(crate) fn flat(&self) -> String {
        self.spans.iter().map(|span| span.text.as_str()).collect()
    }

    /// The same as a label: on one line, and cut after `longest` characters.
    pub(super) fn shortened(&self, longest: usize) -> Self {
        let mut spans = Vec::new();
        let mut room = longest;
        for Span { text, script } in &self.spans {
            let text = printable(text);
            if let Some((end, _)) = text.char_indices().nth(room) {
                spans.push(Span { text: format!("{}…", &text[..end]), script: *script });
                break;
            }
            room -= text.chars().count();
            spans.push(Span { text, script: *script });
        }
        Self { spans }
    }

    pub(super) fn html(&self) -> String {
        let element = |span: &Span| match span.script {
            Script::Base => encode_text(&span.text).into_owned(),
            Script::Sub => format!("<sub>{}</sub>", encode_text(&span.text)),
            Script::Super => format!("<sup>{}</sup>", encode_text(&span.text)),
        };
        self.spans.iter().map(element).collect()
    }

    /// For LaTeX in text mode.
    pub(super) fn tex(&self) -> String {
        let group = |span: &Span| {
            let text: String = printable(&span.text).chars().map(tex_character).collect();
            match span.script {
                Script::Base => text,
                Script::Sub => format!("\\textsubscript{{{text}}}"),
                Script::Super => format!("\\textsuperscript{{{text}}}"),
            }
        };
        self.spans.iter().map(group).collect()
    }
}

impl Add for Text {
    type Output = Self;

    fn add(mut self, more: Self) -> Self {
        self.spans.extend(more.spans);
        self
    }
}

/// The script at the start of `text`, and what follows it.
fn split_script(text: &str) -> Option<(&str, &str)> {
    if let Some(group) = text.strip_prefix('{') {
        return group.split_once('}');
    }
    let is_number = text.starts_with(|c: char| c.is_ascii_digit());
    let belongs =
        |c: char| if is_number { c.is_ascii_digit() || c == '.' } else { c.is_alphabetic() };
    let end = text.find(|c| !belongs(c)).unwrap_or(text.len());
    (end > 0).then(|| text.split_at(end))
}

/// What TeX would take for a command, and the symbols of formulae, which pdfLaTeX lacks.
fn tex_character(character: char) -> String {
    let command = match character {
        '#' | '$' | '%' | '&' | '_' => return format!("\\{character}"),
        '\\' => "\\textbackslash{}",
        '{' => "\\textbraceleft{}",
        '}' => "\\textbraceright{}",
        '^' => "\\textasciicircum{}",
        '~' => "\\textasciitilde{}",
        '<' => "\\textless{}",
        '>' => "\\textgreater{}",
        '|' => "\\textbar{}",
        '²' => "\\textsuperscript{2}",
        '³' => "\\textsuperscript{3}",
        '…' => "\\dots{}",
        '·' => "$\\cdot$",
        '×' => "$\\times$",
        '÷' => "$\\div$",
        '−' => "$-$",
        '√' => "$\\surd$",
        '≤' => "$\\leq$",
        '≥' => "$\\geq$",
        '≈' => "$\\approx$",
        '⌈' => "$\\lceil$",
        '⌉' => "$\\rceil$",
        '⌊' => "$\\lfloor$",
        '⌋' => "$\\rfloor$",
        '⋈' => "$\\bowtie$",
        'Σ' => "$\\Sigma$",
        'Π' => "$\\Pi$",
        'Θ' => "$\\Theta$",
        'Ω' => "$\\Omega$",
        'Δ' => "$\\Delta$",
        'α' => "$\\alpha$",
        'ε' => "$\\varepsilon$",
        other => return other.into(),
    };
    command.into()
}

#[cfg(test)]
mod tests {
    use super::Text;

    #[test]
    fn a_script_is_a_group_a_number_or_a_word() {
        for (formula, html) in [
            ("(N/B)·log²_{M/B}(N/B)", "(N/B)·log²<sub>M/B</sub>(N/B)"),
            ("C_sampling + 3·P_A", "C<sub>sampling</sub> + 3·P<sub>A</sub>"),
            ("Π_{j<i} log_2N^1.5", "Π<sub>j&lt;i</sub> log<sub>2</sub>N<sup>1.5</sup>"),
            ("x_{a_b}^c", "x<sub>a_b</sub><sup>c</sup>"),
            ("a_ b^ _{open _", "a_ b^ _{open _"),
        ] {
            assert_eq!(Text::formula(formula).html(), html);
        }
    }

    #[test]
    fn a_long_label_is_cut_between_characters() {
        assert_eq!(Text::formula("é_{éé}é").shortened(2).html(), "é<sub>é…</sub>");
        assert_eq!(Text::plain("a\nb").shortened(4).flat(), "a\\nb");
    }
}
