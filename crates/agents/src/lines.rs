//! Cutting output into lines, in bounded memory.

/// An event that is longer than this holds a file or a picture, and says nothing that is needed here.
pub(crate) const LONGEST_LINE: usize = 1 << 20;

#[derive(Default)]
pub(crate) struct Lines {
    /// The start of a line whose end is yet to come.
    unfinished: Vec<u8>,
}

impl Lines {
    /// Passes on the lines that `bytes` completes, several at a time and with their ends. Each is cut to the longest.
    pub(crate) fn feed(&mut self, bytes: &[u8], mut take: impl FnMut(&[u8])) {
        let Some((first_end, last_end)) =
            memchr::memchr(b'\n', bytes).zip(memchr::memrchr(b'\n', bytes))
        else {
            return self.keep(bytes);
        };
        self.keep(&bytes[..first_end]);
        self.unfinished.push(b'\n');
        take(&std::mem::take(&mut self.unfinished));
        take(&bytes[first_end + 1..=last_end]);
        self.keep(&bytes[last_end + 1..]);
    }

    /// Passes on a last line that has no end.
    pub(crate) fn finish(&mut self, take: impl FnMut(&[u8])) {
        if !self.unfinished.is_empty() {
            self.feed(b"\n", take);
        }
    }

    fn keep(&mut self, bytes: &[u8]) {
        let room = LONGEST_LINE - self.unfinished.len();
        self.unfinished.extend(&bytes[..bytes.len().min(room)]);
    }
}

#[test]
fn lines_come_whole_however_they_are_fed_and_an_endless_one_is_cut() {
    let mut lines = Lines::default();
    let mut all = Vec::<u8>::new();
    let long = vec![b'x'; LONGEST_LINE / 2];
    for bytes in [
        &b"o"[..],
        b"ne\ntwo\n\nth",
        b"ree\n",
        &long,
        &long,
        &long,
        b"\nlast",
    ] {
        lines.feed(bytes, |whole| {
            assert!(whole.last().is_none_or(|&end| end == b'\n'));
            all.extend(whole);
        });
    }
    lines.finish(|whole| all.extend(whole));
    assert!(all == [&b"one\ntwo\n\nthree\n"[..], &long, &long, b"\nlast\n"].concat());
}
