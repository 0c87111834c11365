//! Recursive descent over a formula's text.

use std::collections::BTreeSet;

use super::expression::{Expression, Function, Operator};
use super::{Formula, Kind, RandomTerm, Variable};
use crate::IoError;
use crate::error::Result;
use crate::text::{quoted, suggestion};

const DEEPEST_NESTING: usize = 40;
/// Bounds the depth of a chain such as `a + a + ...`, which is evaluated by recursion.
const MOST_OPERATORS: usize = 200;
const MOST_TERMS: usize = 1000;
const FUNCTIONS: [&str; 11] =
    ["log", "log2", "log10", "log1p", "sqrt", "exp", "I", "factor", "offset", "s", "spatial"];

/// A product of variables, by their order of appearance.
type Term = BTreeSet<usize>;

#[derive(Default)]
struct Terms {
    list: Vec<Term>,
    intercept: Option<bool>,
    offsets: Vec<Variable>,
    random: Vec<RandomTerm>,
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
    depth: usize,
    operators: usize,
    variables: Vec<Variable>,
}

pub(super) fn parse(text: &str) -> Result<Formula> {
    let mut parser = Parser { text, at: 0, depth: 0, operators: 0, variables: Vec::new() };
    if matches!(parser.peek(), None | Some('~')) {
        return parser
            .error(parser.at, "the formula needs a response on the left, as in `precip ~ elevation`");
    }
    let expression = parser.sum()?;
    if expression.columns().is_empty() {
        return parser.error(0, "the left side must use a column");
    }
    let response = parser.variable(0, expression, false);
    parser.expect(
        '~',
        "expected `~`; write `y ~ 1` for no covariates, and put back quotes round a name with spaces",
    )?;
    let Terms { list: mut terms, intercept, offsets, mut random } = parser.terms()?;
    if parser.peek() == Some('|') {
        return parser.error(parser.at, "put brackets round a group effect, as in `y ~ x + (1 | g)`");
    }
    if parser.peek().is_some() {
        return parser.error(parser.at, "expected `+`, `-`, `:` or `*`; put arithmetic inside I(), and back quotes round a name with spaces");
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
        let message = if self.peek() == Some(',') { "functions take one argument" } else { "expected `)`" };
        self.expect(')', message).map(|()| inner)
    }

    fn variable(&mut self, start: usize, expression: Expression, is_factor: bool) -> Variable {
        self.operators = 0;
        Variable { label: self.text[start..self.at].trim().to_owned(), expression, is_factor }
    }

    fn word(&self) -> &'a str {
        let rest = self.rest();
        &rest[..rest.find(|c: char| !c.is_alphanumeric() && c != '_' && c != '.').unwrap_or(rest.len())]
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

    // The right side, where operators combine terms.

    fn terms(&mut self) -> Result<Terms> {
        let mut all = Terms::default();
        let mut remove = !self.eat('+') && self.eat('-');
        loop {
            let start = self.at;
            let next = self.crossing()?;
            all.intercept = next.intercept.map(|wanted| wanted != remove).or(all.intercept);
            if remove && !next.offsets.is_empty() {
                return self.error(start, "an offset cannot be removed; write `+ offset(-x)` to subtract it");
            }
            for offset in next.offsets {
                if !all.offsets.iter().any(|known| known.same_as(&offset)) {
                    all.offsets.push(offset);
                }
            }
            for term in next.random {
                if remove {
                    all.random.retain(|known| !known.same_as(&term));
                } else if !all.random.iter().any(|known| known.same_as(&term)) {
                    all.random.push(term);
                }
            }
            if remove {
                all.list.retain(|term| !next.list.contains(term));
            } else {
                self.add(&mut all.list, next.list)?;
            }
            remove = self.eat('-');
            if !remove && !self.eat('+') {
                return Ok(all);
            }
        }
    }

    fn add(&self, list: &mut Vec<Term>, terms: impl IntoIterator<Item = Term>) -> Result<()> {
        let mut known: BTreeSet<Term> = list.iter().cloned().collect();
        for term in terms {
            if known.insert(term.clone()) {
                list.push(term);
            }
            if list.len() > MOST_TERMS {
                return self
                    .error(self.at, "the formula expands to more than 1000 terms; use fewer interactions");
            }
        }
        Ok(())
    }

    fn products(&self, left: &Terms, right: &Terms) -> Result<Vec<Term>> {
        if [left, right].iter().any(|side| side.intercept.is_some() || !side.offsets.is_empty()) {
            return self.error(self.at, "`0`, `1` and offset() cannot be part of an interaction");
        }
        if !left.random.is_empty() || !right.random.is_empty() {
            return self.error(
                self.at,
                "(1 | g), s() and spatial() cannot be part of an interaction; add them with `+`",
            );
        }
        let mut list = Vec::new();
        self.add(&mut list, left.list.iter().flat_map(|a| right.list.iter().map(move |b| a | b)))?;
        Ok(list)
    }

    fn crossing(&mut self) -> Result<Terms> {
        let mut left = self.interaction()?;
        while self.eat('*') {
            let right = self.interaction()?;
            let products = self.products(&left, &right)?;
            self.add(&mut left.list, right.list.into_iter().chain(products))?;
        }
        Ok(left)
    }

    fn interaction(&mut self) -> Result<Terms> {
        let mut left = self.repeated()?;
        while self.eat(':') {
            let right = self.repeated()?;
            left.list = self.products(&left, &right)?;
        }
        Ok(left)
    }

    /// `(a + b + c)^2`. R reads `x^2` as `x`, which is never what was meant, so that is refused.
    fn repeated(&mut self) -> Result<Terms> {
        let base = self.term()?;
        if !self.eat('^') {
            return Ok(base);
        }
        if base.list.len() < 2 {
            return self.error(self.at - 1, "put a power inside I(), as in I(x^2)");
        }
        self.peek();
        let Ok(order @ 1..=10) = self.word().parse::<usize>() else {
            return self.error(self.at, "expected an order of interaction from 1 to 10");
        };
        self.at += self.word().len();
        let mut all = Terms { list: base.list.clone(), ..Terms::default() };
        for _ in 1..order.max(2) {
            all.list = self.products(&base, &all)?;
        }
        Ok(if order == 1 { base } else { all })
    }

    fn term(&mut self) -> Result<Terms> {
        if self.eat('(') {
            return self.enclosed(Self::group_or_terms);
        }
        let start = self.at;
        for (name, kind) in [("s", Kind::Smooth), ("spatial", Kind::Slope)] {
            if self.eat_call(name) {
                let variable = self.nested(Self::covariate)?;
                self.expect(
                    ')',
                    &format!("expected `)`; {name}() takes one covariate, and sets the rest itself"),
                )?;
                return Ok(Terms { random: vec![RandomTerm { kind, variable }], ..Terms::default() });
            }
        }
        if self.eat_call("offset") {
            let expression = self.enclosed(Self::sum)?;
            return Ok(Terms { offsets: vec![self.variable(start, expression, false)], ..Terms::default() });
        }
        let is_factor = self.eat_call("factor") || self.eat_call("as.factor");
        let expression = if is_factor { self.enclosed(Self::sum)? } else { self.atom()? };
        match expression {
            Expression::Column(_) => {}
            _ if is_factor => return self.error(start, "factor() takes the name of a column"),
            Expression::Number(value @ (0.0 | 1.0)) => {
                return Ok(Terms { intercept: Some(value == 1.0), ..Terms::default() });
            }
            _ if expression.columns().is_empty() => {
                return self.error(start, "a constant term must be 0 or 1; put arithmetic inside I(), and back quotes round a name that starts with a digit");
            }
            _ => {}
        }
        let variable = self.variable(start, expression, is_factor);
        Ok(Terms { list: vec![Term::from([self.index_of(variable)])], ..Terms::default() })
    }

    fn index_of(&mut self, variable: Variable) -> usize {
        self.variables.iter().position(|known| known.same_as(&variable)).unwrap_or_else(|| {
            self.variables.push(variable);
            self.variables.len() - 1
        })
    }

    /// The argument of `s()` or `spatial()`.
    fn covariate(&mut self) -> Result<Variable> {
        self.peek();
        let start = self.at;
        let expression = self.sum()?;
        if expression.columns().is_empty() {
            return self.error(start, "this must use a column");
        }
        Ok(self.variable(start, expression, false))
    }

    /// What stands in brackets: terms, or `1 | g`.
    fn group_or_terms(&mut self) -> Result<Terms> {
        let start = self.at;
        let terms = self.terms()?;
        if !self.eat('|') {
            return Ok(terms);
        }
        if terms.intercept != Some(true)
            || !terms.list.is_empty()
            || !terms.offsets.is_empty()
            || !terms.random.is_empty()
        {
            return self.error(start, "only an intercept can differ by group at random, as in (1 | g); for a slope in each group, write x:factor(g)");
        }
        self.peek();
        let start = self.at;
        let is_wrapped = self.eat_call("factor") || self.eat_call("as.factor");
        let expression = if is_wrapped { self.enclosed(Self::sum)? } else { self.atom()? };
        if !matches!(expression, Expression::Column(_)) || matches!(self.peek(), Some(':' | '/' | '*' | '+'))
        {
            return self.error(start, "a group is the name of one column; for nested groups, give the table a column that joins their labels");
        }
        let variable = self.variable(start, expression, false);
        Ok(Terms { random: vec![RandomTerm { kind: Kind::Group, variable }], ..Terms::default() })
    }

    // The left side and the arguments of functions, where operators are arithmetic.

    fn chain(
        &mut self,
        operators: [(char, Operator); 2],
        operand: fn(&mut Self) -> Result<Expression>,
    ) -> Result<Expression> {
        let mut left = operand(self)?;
        while let Some((_, operator)) = operators.into_iter().find(|(symbol, _)| self.eat(*symbol)) {
            self.operators += 1;
            if self.operators > MOST_OPERATORS {
                return self
                    .error(self.at, "the expression is too long; compute it as a column of the table");
            }
            left = Expression::Binary(operator, Box::new(left), Box::new(operand(self)?));
        }
        Ok(left)
    }

    fn sum(&mut self) -> Result<Expression> {
        self.chain([('+', Operator::Add), ('-', Operator::Subtract)], Self::product)
    }

    fn product(&mut self) -> Result<Expression> {
        self.chain([('*', Operator::Multiply), ('/', Operator::Divide)], Self::signed)
    }

    /// As in R, `-x^2` is `-(x^2)` and `a^b^c` is `a^(b^c)`.
    fn signed(&mut self) -> Result<Expression> {
        if self.eat('-') {
            return Ok(Expression::Call(Function::Negate, Box::new(self.nested(Self::signed)?)));
        }
        self.eat('+');
        let base = self.atom()?;
        if !self.eat('^') {
            return Ok(base);
        }
        Ok(Expression::Binary(Operator::Power, Box::new(base), Box::new(self.nested(Self::signed)?)))
    }

    fn atom(&mut self) -> Result<Expression> {
        if self.eat('(') {
            return self.enclosed(Self::sum);
        }
        let start = self.at;
        if self.eat('`') {
            let Some((name, _)) = self.rest().split_once('`') else {
                return self.error(start, "this back quote is never closed");
            };
            self.at += name.len() + 1;
            return Ok(Expression::Column(name.to_owned()));
        }
        let word = self.word();
        self.at += word.len();
        match word {
            "" => self.error(start, "expected a column, a number or a function"),
            "." => self.error(start, "`.` is not supported; list the columns"),
            _ if word.trim_start_matches('.').starts_with(|c: char| c.is_ascii_digit()) => self.number(start),
            _ if !self.eat('(') => Ok(Expression::Column(word.to_owned())),
            "I" => self.enclosed(Self::sum),
            "factor" | "as.factor" | "offset" | "s" | "spatial" => {
                self.error(start, &format!("{word}() must be a term of its own on the right side"))
            }
            "cbind" => self.error(start, "put the successes on the left, and name the trials with --trials"),
            _ => match Function::named(word) {
                Some(function) => Ok(Expression::Call(function, Box::new(self.enclosed(Self::sum)?))),
                None => {
                    let (known, hint) = (FUNCTIONS.join(", "), suggestion(word, &FUNCTIONS));
                    self.error(start, &format!("the function {} is not one of {known}{hint}", quoted(word)))
                }
            },
        }
    }

    fn number(&mut self, start: usize) -> Result<Expression> {
        if self.text[..self.at].ends_with(['e', 'E']) && self.rest().starts_with(['+', '-']) {
            self.at += 1;
            self.at += self.word().len();
        }
        match crate::table::plain(&self.text[start..self.at]) {
            Some(value) => Ok(Expression::Number(value)),
            None => self
                .error(start, "this is not a number; put back quotes round a name that starts with a digit"),
        }
    }
}
