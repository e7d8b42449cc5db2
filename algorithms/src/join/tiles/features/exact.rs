//! Testing one condition on the geometry of two rows.

use std::hash::BuildHasher;

use outcore_geometry::{Shape, Tester};
use outcore_theory::Edge;
use rustc_hash::FxBuildHasher;

use super::large::{Form, Large, Preparation, shape};
use super::table::Member;
use crate::Feature;

/// A condition, by its step and its place there, and a row for each of its ends.
pub(super) type Pair = ([u16; 2], [u64; 2]);

/// One thread's tests.
pub(super) struct Exact {
    tester: Tester,
    /// Recent answers, each at the place that its pair hashes to. Only a multiway join has them, as
    /// only it meets a pair again.
    answers: Vec<Option<(Pair, bool)>>,
    /// The row that is being streamed: its tests so far, and its prepared form.
    streamed_tests: u64,
    streamed_form: Option<Form>,
    pub(super) tests: u64,
    /// The tests that failed.
    pub(super) rejected: u64,
}

/// What a test needs to know of the join.
pub(super) struct Context<'a> {
    /// The input that is streamed.
    pub(super) root: usize,
    /// The bytes that a thread may spend on the prepared form of a streamed row, beyond the least.
    pub(super) streamed_allowance: usize,
    pub(super) preparation: Preparation<'a>,
}

impl Exact {
    pub(super) fn new(scratch_bytes: usize, answer_bytes: usize) -> Self {
        Self {
            tester: Tester::new(scratch_bytes),
            answers: vec![None; answer_bytes / size_of::<Option<(Pair, bool)>>()],
            streamed_tests: 0,
            streamed_form: None,
            tests: 0,
            rejected: 0,
        }
    }

    /// Forgets the streamed row.
    #[inline(always)]
    pub(super) fn next_row(&mut self) {
        if self.streamed_tests > 0 {
            self.streamed_tests = 0;
            self.streamed_form = None;
        }
    }

    /// Forgets all answers, since conditions are numbered by step, and the steps have changed.
    pub(super) fn next_order(&mut self) {
        self.answers.fill(None);
    }

    /// Whether `edge` holds for its left and its right row.
    #[inline(always)]
    pub(super) fn holds(&mut self, edge: &Edge, rows: [&Member; 2], context: &Context) -> bool {
        let [left, right] = rows;
        if !edge.predicate.holds(&left.feature.record.rect, &right.feature.record.rect) {
            return false;
        }
        if left.feature.wkb.is_empty() && right.feature.wkb.is_empty() {
            return true;
        }
        for (input, row) in [(edge.left, left), (edge.right, right)] {
            if input == context.root && Large::is_worthwhile(&row.feature) {
                self.consider_streamed(&row.feature, context);
            }
        }
        let streamed = |input| self.streamed_form.as_ref().filter(|_| input == context.root);
        let a = best_shape(left, streamed(edge.left), context);
        let b = best_shape(right, streamed(edge.right), context);
        let answer = self.tester.holds(edge.predicate, &a, &b);
        self.tests += 1;
        self.rejected += u64::from(!answer);
        answer
    }

    /// Like [`holds`](Self::holds), from the recent answers if it is among them.
    pub(super) fn recall_or_test(
        &mut self,
        condition: [u16; 2],
        edge: &Edge,
        rows: [&Member; 2],
        context: &Context,
    ) -> bool {
        let pair = (condition, rows.map(|row| row.feature.record.row));
        let has_geometry = rows.iter().any(|row| !row.feature.wkb.is_empty());
        let place = (FxBuildHasher.hash_one(pair) as usize).checked_rem(self.answers.len());
        let Some(place) = place.filter(|_| has_geometry) else {
            return self.holds(edge, rows, context);
        };
        match self.answers[place] {
            Some((known, answer)) if known == pair => answer,
            _ => {
                let answer = self.holds(edge, rows, context);
                self.answers[place] = Some((pair, answer));
                answer
            }
        }
    }

    /// Prepares the streamed row once its tests promise to repay that, and more finely as they go on.
    fn consider_streamed(&mut self, feature: &Feature, context: &Context) {
        self.streamed_tests += 1;
        if self.streamed_tests < 2 || !self.streamed_tests.is_power_of_two() {
            return;
        }
        let partners = 4 * self.streamed_tests;
        let present = self.streamed_form.as_ref().map_or(0, Form::bytes);
        let allowance = context.streamed_allowance + Large::least_allowance(feature);
        let allowance = allowance.min(context.preparation.machine.available() + present);
        let wanted = Form::bytes_wanted(&shape(feature), partners, allowance);
        if let Some(bytes) = wanted.filter(|&bytes| bytes > 3 * present) {
            self.streamed_form = None;
            self.streamed_form = Form::new(context.preparation.machine, &shape(feature), bytes);
        }
    }
}

#[inline(always)]
fn best_shape<'a>(row: &Member<'a>, streamed: Option<&'a Form>, context: &Context) -> Shape<'a> {
    match (row.large, streamed) {
        (Some(large), _) => large.shape(&row.feature, &context.preparation),
        (None, Some(form)) => shape(&row.feature).with(&form.prepared),
        (None, None) => shape(&row.feature),
    }
}
