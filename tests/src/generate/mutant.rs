//! A sound config, broken by one token.

use fastrand::Rng;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Slip {
    LostSemicolon,
    LostBrace,
    Misplaced,
    Misspelt,
}

pub struct Mutant {
    pub slip: Slip,
    pub config: String,
}

impl Mutant {
    /// The config with one directive on each line, as people write it.
    pub fn lay_out(config: &str) -> String {
        let (mut text, mut quote, mut last) = (String::new(), None, ' ');
        for character in config.chars().filter(|&character| character != '\n') {
            text.push(character);
            match (character, quote) {
                ('"' | '\'', None) => quote = Some(character),
                (_, Some(open)) => quote = (character != open).then_some(open),
                ('{', None) if last == '$' => quote = Some('}'),
                (';' | '{' | '}', None) => text.push('\n'),
                _ => {}
            }
            last = character;
        }
        text.lines().map(|line| format!("{}\n", line.trim())).collect()
    }

    /// `laid_out` comes from [`lay_out`](Self::lay_out).
    pub fn new(laid_out: &str, seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut lines: Vec<_> = laid_out.lines().map(str::to_owned).collect();
        let slip = [
            Slip::LostSemicolon,
            Slip::LostSemicolon,
            Slip::LostBrace,
            Slip::Misplaced,
            Slip::Misspelt,
            Slip::Misspelt,
        ][rng.usize(..6)];
        let endings: &[char] = match slip {
            Slip::LostSemicolon | Slip::Misplaced => &[';'],
            Slip::LostBrace => &['{', '}'],
            Slip::Misspelt => &[';', '{'],
        };
        let fitting: Vec<_> = (0..lines.len()).filter(|&at| lines[at].ends_with(endings)).collect();
        let at = fitting[rng.usize(..fitting.len())];
        match slip {
            Slip::LostSemicolon | Slip::LostBrace => drop(lines[at].pop()),
            Slip::Misplaced => {
                let line = lines.remove(at);
                lines.insert(rng.usize(..=lines.len()), line);
            }
            Slip::Misspelt => misspell(&mut lines[at], &mut rng),
        }
        Self { slip, config: lines.join("\n") }
    }
}

/// Drops, doubles or replaces a letter of the first word, or swaps two.
fn misspell(line: &mut String, rng: &mut Rng) {
    let length = line.find([' ', ';']).unwrap_or(1);
    let at = rng.usize(..length);
    let letter = line.remove(at);
    match rng.u8(..4) {
        0 if length > 1 => {}
        1 => line.insert_str(at, &letter.to_string().repeat(2)),
        2 if at > 0 => line.insert(at - 1, letter),
        _ => line.insert(at, if letter == 'x' { 'y' } else { 'x' }),
    }
}
