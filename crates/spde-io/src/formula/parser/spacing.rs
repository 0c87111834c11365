//! Terms as R prints them.

/// The text of a term that has parsed, with R's spaces and quotes: `poly(x,2)` becomes `poly(x, 2)`.
pub(super) fn respaced(text: &str) -> String {
    let mut spaced = String::new();
    let mut follows_operand = false;
    let mut rest = text.trim();
    while let Some(first) = rest.chars().next() {
        let (token, after) = rest.split_at(token_length(rest, first));
        match first {
            ',' => spaced += ", ",
            '+' | '-' | '*' | '<' | '>' | '=' | '!' if follows_operand => spaced += &format!(" {token} "),
            '\'' if !token.contains('"') => spaced += &token.replace('\'', "\""),
            _ => spaced += token,
        }
        follows_operand = !",(+-*/^<>=!".contains(first);
        rest = after.trim_start();
    }
    spaced
}

fn token_length(text: &str, first: char) -> usize {
    match first {
        '`' | '"' | '\'' => text[1..].find(first).map_or(text.len(), |inside| inside + 2),
        '<' | '>' | '=' | '!' if text[1..].starts_with('=') => 2,
        _ if super::is_in_name(first) => {
            let word = text.find(|c| !super::is_in_name(c)).unwrap_or(text.len());
            let has_signed_exponent = (first.is_ascii_digit() || first == '.')
                && text[..word].ends_with(['e', 'E'])
                && text[word..].starts_with(['+', '-']);
            word + usize::from(has_signed_exponent)
        }
        _ => first.len_utf8(),
    }
}
