//! Scans of short texts that take a vector's worth of bytes at a time.

/// Whether `test` holds for any byte and the one after it.
#[inline(always)]
pub(crate) fn any_pair(text: &[u8], test: impl Fn(u8, u8) -> bool) -> bool {
    let hit = |firsts: &[u8; 16], seconds: &[u8; 16]| {
        firsts.iter().zip(seconds).fold(0, |hits, (&a, &b)| hits | u8::from(test(a, b))) != 0
    };
    let ([firsts @ .., _], [_, seconds @ ..]) = (text, text) else { return false };
    if let (Some(last_firsts), Some(last_seconds)) = (firsts.last_chunk(), seconds.last_chunk()) {
        let mut chunks = firsts.as_chunks().0.iter().zip(seconds.as_chunks().0);
        return chunks.any(|(a, b)| hit(a, b)) || hit(last_firsts, last_seconds);
    }
    match (both_ends(firsts), both_ends(seconds)) {
        (Some(firsts), Some(seconds)) => hit(&firsts, &seconds),
        _ => firsts.iter().zip(seconds).any(|(&a, &b)| test(a, b)),
    }
}

/// The first and the last eight bytes, which overlap.
#[inline(always)]
fn both_ends(text: &[u8]) -> Option<[u8; 16]> {
    let mut both = [0; 16];
    both[..8].copy_from_slice(text.first_chunk::<8>()?);
    both[8..].copy_from_slice(text.last_chunk::<8>()?);
    Some(both)
}
