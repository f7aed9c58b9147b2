use std::fmt;
use std::sync::OnceLock;

use aho_corasick::{AhoCorasick, AhoCorasickKind};
use indexmap::IndexMap;

use super::literals::{Literals, Start};
use crate::engine::Program;
use crate::vm::{State, Subject};
use crate::{Error, Host, Regex};

/// Up to so many patterns, trying each is cheaper than a scan.
const FEW_PATTERNS: usize = 8;
/// A DFA scans fastest, but takes some hundred bytes for each byte of its literals.
const DFA_LITERAL_BYTES: usize = 16 << 10;
const WORD_BITS: usize = u64::BITS as usize;

/// Regexes of which the first to match wins, as in a `map` or among locations.
///
/// One scan for their literals rules out the patterns that cannot match.
///
/// ```
/// # #[cfg(feature = "regex")] {
/// use ngxvar::{Builder, Case, RegexSet};
///
/// let mut builder = Builder::<()>::new();
/// let patterns = [r"\.png$", "^/img/"].map(|text| builder.regex(text, Case::Sensitive));
/// let set: RegexSet = patterns.into_iter().collect::<Result<_, _>>()?;
/// assert_eq!(builder.build()?.scope().first_match(&set, "/img/a.gif")?, Some(1));
/// # }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Default)]
pub struct RegexSet {
    regexes: Box<[Regex]>,
    /// Made for the first subject, so that a config that is only checked does not pay for it.
    filter: OnceLock<Option<Box<Filter>>>,
}

#[derive(Clone)]
struct Filter {
    automaton: AhoCorasick,
    /// For each literal, the regexes that it lets through.
    wanted_by: Vec<Vec<usize>>,
    /// The regexes with no known literal, as bits.
    always: Vec<u64>,
}

impl FromIterator<Regex> for RegexSet {
    fn from_iter<I: IntoIterator<Item = Regex>>(regexes: I) -> Self {
        Self { regexes: regexes.into_iter().collect(), filter: OnceLock::new() }
    }
}

impl RegexSet {
    /// The regexes, in order.
    pub fn regexes(&self) -> &[Regex] {
        &self.regexes
    }

    #[inline]
    fn filter(&self) -> Option<&Filter> {
        if self.regexes.len() <= FEW_PATTERNS {
            return None;
        }
        self.filter.get_or_init(|| Filter::new(&self.regexes).map(Box::new)).as_deref()
    }

    #[inline]
    pub(crate) fn capture_first<H: Host>(
        &self,
        subject: Subject<'_>,
        program: &Program<H>,
        state: &mut State<H>,
    ) -> Result<Option<usize>, Error> {
        if self.regexes.is_empty() {
            return Ok(None);
        }
        let start = Start::of(subject.bytes(&state.out));
        let Some(filter) = self.filter() else {
            for (index, regex) in self.regexes.iter().enumerate() {
                if regex.capture_from(start, subject, program, state)? {
                    return Ok(Some(index));
                }
            }
            return Ok(None);
        };
        program.check(self.regexes[0].0.engine)?;
        filter.select(subject.bytes(&state.out), &mut state.candidates);
        for word in 0..state.candidates.len() {
            let mut bits = state.candidates[word];
            while bits != 0 {
                let index = word * WORD_BITS + bits.trailing_zeros() as usize;
                if self.regexes[index].capture_from(start, subject, program, state)? {
                    return Ok(Some(index));
                }
                bits &= bits - 1;
            }
        }
        Ok(None)
    }
}

impl Filter {
    fn new(regexes: &[Regex]) -> Option<Self> {
        let mut always = vec![0; regexes.len().div_ceil(WORD_BITS)];
        let mut literals = IndexMap::<Vec<u8>, Vec<usize>>::new();
        for (index, regex) in regexes.iter().enumerate() {
            let one_of = Literals::of(regex.pattern()).one_of;
            // A foreign regex is always tried, so that it is reported.
            if one_of.is_empty() || regex.0.engine != regexes[0].0.engine {
                mark(&mut always, index);
            }
            one_of.into_iter().for_each(|literal| literals.entry(literal).or_default().push(index));
        }
        let small =
            literals.keys().map(|literal| literal.len()).sum::<usize>() <= DFA_LITERAL_BYTES;
        let automaton = AhoCorasick::builder()
            .ascii_case_insensitive(true)
            .kind(Some(if small { AhoCorasickKind::DFA } else { AhoCorasickKind::ContiguousNFA }))
            .build(literals.keys())
            .ok()?;
        Some(Self { automaton, wanted_by: literals.into_values().collect(), always })
    }

    fn select(&self, subject: &[u8], candidates: &mut Vec<u64>) {
        candidates.clone_from(&self.always);
        for found in self.automaton.find_overlapping_iter(subject) {
            self.wanted_by[found.pattern()].iter().for_each(|&index| mark(candidates, index));
        }
    }
}

fn mark(bits: &mut [u64], index: usize) {
    bits[index / WORD_BITS] |= 1 << (index % WORD_BITS);
}

impl fmt::Debug for RegexSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(&self.regexes).finish()
    }
}
