//! The methods of strings.

use crate::Vm;
use crate::error::Res;
use crate::machine::Args;
use crate::symbol::{Symbol, sym};
use crate::value::{Tag, Value};

/// Python also counts the four separator controls as white space.
fn is_space(letter: char) -> bool {
    letter.is_whitespace() || ('\x1c'..='\x1f').contains(&letter)
}

impl Vm<'_> {
    /// Only the plain forms are here; a call with further arguments is not recognised.
    pub(crate) fn text_method(&mut self, receiver: Value, name: Symbol, args: Args<'_>) -> Res<Option<Value>> {
        let text = self.text(receiver)?.to_owned();
        self.spend(text.len());
        let result = match (name, args.positional()) {
            (sym::format, _) => self.format_template(&text, args)?,
            _ if !args.names.is_empty() => return Ok(None),
            (sym::join, &[source]) => return self.items(source).and_then(|parts| self.join(&text, &parts)).map(Some),
            (sym::upper, []) => text.to_uppercase(),
            (sym::lower, []) => text.to_lowercase(),
            (sym::strip | sym::lstrip | sym::rstrip, [] | [_]) => {
                let letters = args
                    .values
                    .first()
                    .filter(|letters| letters.is_given())
                    .map(|&letters| self.text(letters))
                    .transpose()?;
                let is_stripped = |letter| letters.map_or_else(|| is_space(letter), |letters| letters.contains(letter));
                let rest = if name == sym::rstrip { &text } else { text.trim_start_matches(is_stripped) };
                if name == sym::lstrip { rest } else { rest.trim_end_matches(is_stripped) }.to_owned()
            }
            (sym::replace, &[old, new]) => {
                self.reserve(text.matches(self.text(old)?).count(), self.text(new)?.len())?;
                text.replace(self.text(old)?, self.text(new)?)
            }
            (sym::ljust | sym::rjust | sym::zfill, &[width]) => {
                let room = (self.integer(width)?.max(0) as usize).saturating_sub(text.chars().count());
                self.reserve(room, 1)?;
                let (sign, digits) = text.split_at(usize::from(text.starts_with(['+', '-'])));
                match name {
                    sym::ljust => [&text, " ".repeat(room).as_str()].concat(),
                    sym::rjust => " ".repeat(room) + &text,
                    _ => [sign, &"0".repeat(room), digits].concat(),
                }
            }
            (_, arguments) => return self.examine_text(&text, name, arguments),
        };
        Ok(Some(self.heap.text(&result)))
    }

    /// The methods whose result is not a string.
    fn examine_text(&mut self, text: &str, name: Symbol, arguments: &[Value]) -> Res<Option<Value>> {
        let parts: Vec<&str> = match (name, arguments) {
            (sym::split, []) => text.split(is_space).filter(|part| !part.is_empty()).collect(),
            (sym::split, &[separator]) if separator.is_given() => match self.text(separator)? {
                "" => return raise!(ValueError, "empty separator"),
                separator => text.split(separator).collect(),
            },
            (sym::startswith | sym::endswith, &[ends]) => {
                for end in if ends.tag == Tag::Tuple { self.items(ends)? } else { vec![ends] } {
                    if if name == sym::startswith {
                        text.starts_with(self.text(end)?)
                    } else {
                        text.ends_with(self.text(end)?)
                    } {
                        return Ok(Some(true.into()));
                    }
                }
                return Ok(Some(false.into()));
            }
            (sym::find | sym::index, &[part]) => {
                return match text.find(self.text(part)?) {
                    None if name == sym::index => raise!(ValueError, "substring not found"),
                    found => Ok(Some(found.map_or(-1, |start| text[..start].chars().count() as i64).into())),
                };
            }
            (sym::count, &[part]) => return Ok(Some(text.matches(self.text(part)?).count().into())),
            (sym::isdigit, []) if text.is_ascii() => {
                return Ok(Some((!text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())).into()));
            }
            _ => return Ok(None),
        };
        let parts: Vec<_> = parts.into_iter().map(|part| self.heap.text(part)).collect();
        Ok(Some(self.heap.seq(Tag::List, parts)))
    }
}
