//! Recursive descent over a formula's text.

mod arguments;
mod arithmetic;
mod spacing;
mod terms;

use super::expression::Expression;
use super::{Formula, Kind, Meanings, Uses, Variable};
use crate::IoError;
use crate::error::Result;
use terms::{Term, Terms};

const DEEPEST_NESTING: usize = 40;

struct Parser<'a> {
    text: &'a str,
    at: usize,
    depth: usize,
    operators: usize,
    variables: Vec<Variable>,
    meanings: Meanings,
    uses: Uses,
}

fn is_in_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '.'
}

/// A column's name as a formula must have it.
pub(super) fn written(name: &str) -> String {
    let is_plain = name.starts_with(char::is_alphabetic) && name.chars().all(is_in_name);
    if is_plain { name.to_owned() } else { format!("`{name}`") }
}

pub(super) fn parse(text: &str, meanings: Meanings) -> Result<Formula> {
    let mut parser = Parser {
        text,
        at: 0,
        depth: 0,
        operators: 0,
        variables: Vec::new(),
        meanings,
        uses: Uses::default(),
    };
    if parser.peek().is_none() {
        return parser
            .error(parser.at, "the formula needs a response on the left, as in `precip ~ elevation`");
    }
    let (response, failures) = parser.left_side()?;
    parser.expect(
        '~',
        "expected `~`; write `y ~ 1` for no covariates, and put back quotes round a name with spaces",
    )?;
    let Terms { list: mut terms, intercept, offsets, mut random } = parser.terms()?;
    if parser.peek() == Some('|') {
        return parser.error(parser.at, "put brackets round a group effect, as in `y ~ x + (1 | g)`");
    }
    if parser.peek().is_some() {
        return parser.error(parser.at, "expected `+`, `-`, `:`, `*` or `/`; put arithmetic and comparisons inside I(), and back quotes round a name with spaces");
    }
    // A smooth term's straight line is a fixed effect, and both go by one name.
    for smooth in random.iter_mut().filter(|term| term.kind == Kind::Smooth) {
        let index = parser.index_of(smooth.variable.clone());
        smooth.variable = parser.variables[index].clone();
        parser.add(&mut terms, [Term::from([index])])?;
    }
    terms.sort_by_key(Term::len);
    let terms = terms.into_iter().map(Vec::from_iter).collect();
    let intercept = intercept.unwrap_or(true);
    let formula = Formula {
        text: text.trim().to_owned(),
        response,
        failures,
        meanings: parser.meanings.clone(),
        uses: parser.uses,
        variables: parser.variables.clone(),
        terms,
        intercept,
        offsets,
        random,
    };
    let main_effects =
        formula.terms.iter().filter(|term| term.len() == 1).map(|term| &formula.variables[term[0]]);
    let mut on_the_right = main_effects.chain(formula.random.iter().map(|term| &term.variable));
    if on_the_right.any(|variable| variable.same_as(&formula.response)) {
        return parser.error(0, "the response is also a term on the right; remove it there");
    }
    drop(on_the_right);
    Ok(formula)
}

impl<'a> Parser<'a> {
    fn error<T>(&self, at: usize, message: &str) -> Result<T> {
        let formula = self.text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
        Err(IoError::Formula {
            message: message.to_owned(),
            formula,
            position: self.text[..at].chars().count(),
        })
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn peek(&mut self) -> Option<char> {
        self.at = self.text.len() - self.rest().trim_start().len();
        self.rest().chars().next()
    }

    fn eat(&mut self, symbol: char) -> bool {
        let found = self.peek() == Some(symbol);
        self.at += if found { symbol.len_utf8() } else { 0 };
        found
    }

    fn eat_text(&mut self, text: &str) -> bool {
        self.peek();
        let found = self.rest().starts_with(text);
        self.at += if found { text.len() } else { 0 };
        found
    }

    fn expect(&mut self, symbol: char, message: &str) -> Result<()> {
        if self.eat(symbol) { Ok(()) } else { self.error(self.at, message) }
    }

    fn nested<T>(&mut self, parse: fn(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == DEEPEST_NESTING {
            return self
                .error(self.at, "the formula is nested too deeply; compute this as a column of the table");
        }
        self.depth += 1;
        let result = parse(self);
        self.depth -= 1;
        result
    }

    fn enclosed<T>(&mut self, parse: fn(&mut Self) -> Result<T>) -> Result<T> {
        let inner = self.nested(parse)?;
        let message = match self.peek() {
            Some(',') => "this takes one argument",
            Some('=') => "expected `)`; write `==` to compare",
            Some('<' | '>') => "expected `)`; a comparison goes inside I(), and has two sides",
            Some('&') => "expected `)`; multiply conditions that must both hold, as in I((x > 1) * (x < 2))",
            _ => "expected `)`",
        };
        self.expect(')', message).map(|()| inner)
    }

    fn variable(&mut self, start: usize, expression: Expression, is_factor: bool) -> Variable {
        self.operators = 0;
        Variable {
            label: self.text[start..self.at].trim().to_owned(),
            expression,
            is_factor,
            expansion: None,
        }
    }

    fn word(&self) -> &'a str {
        let rest = self.rest();
        &rest[..rest.find(|c| !is_in_name(c)).unwrap_or(rest.len())]
    }

    /// Consumes `name(`, if that comes next.
    fn eat_call(&mut self, name: &str) -> bool {
        let start = self.at;
        let named = self.word() == name;
        self.at += if named { name.len() } else { 0 };
        let found = named && self.eat('(');
        self.at = if found { self.at } else { start };
        found
    }

    /// The response, and the failures if it is `cbind(successes, failures)`.
    fn left_side(&mut self) -> Result<(Variable, Option<Expression>)> {
        const TWO_COUNTS: &str = "cbind() takes two counts, as in cbind(successes, failures)";
        if self.peek() == Some('~') {
            self.uses.later_syntax = true;
            return Ok((
                Variable { label: "points".into(), ..self.variable(0, Expression::Number(1.0), false) },
                None,
            ));
        }
        let is_pair = self.eat_call("cbind");
        let expression = self.comparison()?;
        if expression.columns().is_empty() {
            return self.error(0, "the left side must use a column");
        }
        let mut failures = None;
        if is_pair {
            self.uses.later_syntax = true;
            self.expect(',', TWO_COUNTS)?;
            failures = Some(self.sum()?);
            self.expect(')', TWO_COUNTS)?;
        }
        Ok((self.variable(0, expression, false), failures))
    }
}
