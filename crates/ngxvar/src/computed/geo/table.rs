//! The whole address space as a flat, sorted list of intervals.

use crate::span::Span;

/// A table has about one slice for each interval, and at most so many.
const MAX_SLICES: usize = 1 << 16;

/// `u32` for IPv4 and `u128` for IPv6.
pub(super) trait Bits: Copy + Ord + Default {
    /// The first address after the network that starts here.
    fn after(self, prefix: u8) -> Option<Self>;
    /// How many whole steps of `2^shift` it lies above `base`, or `usize::MAX` if more.
    fn steps_above(self, base: Self, shift: u32) -> usize;
}

impl Bits for u32 {
    fn after(self, prefix: u8) -> Option<Self> {
        (self | Self::MAX.unbounded_shr(prefix.into())).checked_add(1)
    }

    #[inline]
    fn steps_above(self, base: Self, shift: u32) -> usize {
        (self.saturating_sub(base) >> shift) as usize
    }
}

impl Bits for u128 {
    fn after(self, prefix: u8) -> Option<Self> {
        (self | Self::MAX.unbounded_shr(prefix.into())).checked_add(1)
    }

    fn steps_above(self, base: Self, shift: u32) -> usize {
        (self.saturating_sub(base) >> shift).try_into().unwrap_or(usize::MAX)
    }
}

/// A line of a `geo` block.
pub(super) struct Line<A> {
    pub(super) first: A,
    pub(super) prefix: u8,
    pub(super) change: Change,
}

#[derive(Clone, Copy)]
pub(super) enum Change {
    Add(Span),
    Delete,
}

pub(super) struct Table<A> {
    /// Where each interval starts; the first at zero.
    starts: Vec<A>,
    values: Vec<Span>,
    slices: Slices<A>,
    /// For each slice, and for the end, how many intervals start before it.
    index: Vec<u32>,
}

/// Equal parts of the stretch in which the intervals start. The outer two take what lies beyond it.
#[derive(Clone, Copy, Default)]
struct Slices<A> {
    base: A,
    shift: u32,
    last: usize,
}

impl<A: Bits> Slices<A> {
    fn over(starts: &[A]) -> Self {
        let &[_, base, .., top] = starts else { return Self::default() };
        let last = starts.len().next_power_of_two().min(MAX_SLICES) - 1;
        let shift = (0..).find(|&shift| top.steps_above(base, shift) <= last).unwrap_or_default();
        Self { base, shift, last }
    }

    #[inline]
    fn of(self, address: A) -> usize {
        address.steps_above(self.base, self.shift).min(self.last)
    }
}

impl<A: Bits> Table<A> {
    pub(super) fn filled_with(value: Span) -> Self {
        let (starts, values) = (vec![A::default()], vec![value]);
        Self { starts, values, slices: Slices::default(), index: vec![0, 1] }
    }

    /// The last line for a network counts, and the longest prefix wins.
    pub(super) fn of_networks(mut lines: Vec<Line<A>>) -> Self {
        lines.sort_by_key(|line| (line.first, line.prefix));
        let mut table = Self::filled_with(Span::default());
        let mut enclosing: Vec<(Option<A>, Span)> = Vec::new();
        for same in lines.chunk_by(|a, b| (a.first, a.prefix) == (b.first, b.prefix)) {
            let Some(&Line { first, prefix, change: Change::Add(value) }) = same.last() else {
                continue;
            };
            table.close(&mut enclosing, |end| end <= first);
            table.change_at(first, value);
            enclosing.push((first.after(prefix), value));
        }
        table.close(&mut enclosing, |_| true);
        table.indexed()
    }

    /// Ends the innermost networks for as long as they are `over`.
    fn close(&mut self, enclosing: &mut Vec<(Option<A>, Span)>, over: impl Fn(A) -> bool) {
        while let Some((Some(end), _)) = enclosing.pop_if(|(end, _)| end.is_some_and(&over)) {
            self.change_at(end, enclosing.last().map_or_else(Span::default, |&(_, value)| value));
        }
    }

    /// Gives `value` to everything from `start` on. Calls come in ascending order.
    pub(super) fn change_at(&mut self, start: A, value: Span) {
        if self.starts.pop_if(|last| *last == start).is_some() {
            self.values.pop();
        }
        self.starts.push(start);
        self.values.push(value);
    }

    pub(super) fn indexed(mut self) -> Self {
        let slices = Slices::over(&self.starts);
        let before = |slice| self.starts.partition_point(|&start| slices.of(start) < slice) as u32;
        (self.index, self.slices) = ((0..=slices.last + 1).map(before).collect(), slices);
        self
    }

    #[inline]
    pub(super) fn get(&self, address: A) -> Span {
        let slice = self.slices.of(address);
        let (from, to) = (self.index[slice] as usize, self.index[slice + 1] as usize);
        self.values[from + self.starts[from..to].partition_point(|&start| start <= address) - 1]
    }
}
