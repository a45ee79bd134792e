//! An id for a task that has only a name.

use unicode_normalization::{UnicodeNormalization, char::is_combining_mark};

/// An id is typed often, so a long name gives only its first words.
const LONGEST_STEM: usize = 40;

/// The name's words in lower case and without accents. It gets a number if that id `is_taken`.
pub(crate) fn id_for(name: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let stem = stem_of(name);
    let mut id = stem.clone();
    let mut number = 1;
    while is_taken(&id) {
        number += 1;
        id = format!("{stem}-{number}");
    }
    id
}

fn stem_of(name: &str) -> String {
    let plain = in_plain_letters(name);
    let mut words = plain.split_whitespace();
    let mut stem = words.next().unwrap_or("task").to_owned();
    stem.truncate(LONGEST_STEM);
    for word in words {
        if stem.len() + 1 + word.len() > LONGEST_STEM {
            break;
        }
        stem.push('-');
        stem.push_str(word);
    }
    stem
}

/// Only lower-case ASCII letters, digits and blanks.
fn in_plain_letters(name: &str) -> String {
    let mut plain = String::new();
    for letter in name.nfkd().flat_map(char::to_lowercase) {
        match letter {
            _ if letter.is_ascii_alphanumeric() => plain.push(letter),
            _ if is_combining_mark(letter) => {}
            '\'' | '’' => {}
            // Unicode does not split these into a letter and an accent.
            'æ' => plain.push_str("ae"),
            'œ' => plain.push_str("oe"),
            'ß' => plain.push_str("ss"),
            'þ' => plain.push_str("th"),
            'đ' | 'ð' => plain.push('d'),
            'ħ' => plain.push('h'),
            'ı' => plain.push('i'),
            'ł' => plain.push('l'),
            'ø' => plain.push('o'),
            _ => plain.push(' '),
        }
    }
    plain
}

#[cfg(test)]
mod tests {
    use super::id_for;

    #[test]
    fn an_id_is_the_names_first_words_in_plain_letters() {
        for (name, expected) in [
            ("Fix the login bug", "fix-the-login-bug"),
            ("Re\u{301}sumé of İzmir", "resume-of-izmir"),
            ("Größe, Łódź & Ærø", "grosse-lodz-aero"),
            ("  Don't crash on `a/b_c`!", "dont-crash-on-a-b-c"),
            ("--json", "json"),
            ("修复 login", "login"),
            ("修复", "task"),
            (
                "Make the importer keep every single field of an issue",
                "make-the-importer-keep-every-single",
            ),
            (&"x".repeat(100), &"x".repeat(40)),
        ] {
            assert_eq!(id_for(name, |_| false), expected);
        }
    }

    #[test]
    fn a_taken_id_gets_the_first_free_number() {
        assert_eq!(
            id_for("Pay", |id| ["pay", "pay-2", "pay-4"].contains(&id)),
            "pay-3"
        );
    }
}
