//! The right side, where operators combine terms.

use std::collections::BTreeSet;

use super::spacing::respaced;
use super::{Parser, is_in_name, written};
use crate::error::Result;
use crate::formula::expression::Expression;
use crate::formula::{Kind, RandomTerm, Variable};

const MOST_TERMS: usize = 1000;

/// A product of variables, by their order of appearance.
pub(super) type Term = BTreeSet<usize>;

#[derive(Default)]
pub(super) struct Terms {
    pub(super) list: Vec<Term>,
    pub(super) intercept: Option<bool>,
    pub(super) offsets: Vec<Variable>,
    pub(super) random: Vec<RandomTerm>,
}

impl Parser<'_> {
    pub(super) fn terms(&mut self) -> Result<Terms> {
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

    pub(super) fn add(&self, list: &mut Vec<Term>, terms: impl IntoIterator<Item = Term>) -> Result<()> {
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
        loop {
            if self.eat('*') {
                let right = self.interaction()?;
                let products = self.products(&left, &right)?;
                self.add(&mut left.list, right.list.into_iter().chain(products))?;
            } else if self.eat('/') {
                left = self.nesting(left)?;
            } else {
                return Ok(left);
            }
        }
    }

    /// What follows `outer /`. As in R, `(a + b)/c` is `a + b + a:b:c`.
    fn nesting(&mut self, mut outer: Terms) -> Result<Terms> {
        self.uses.later_syntax = true;
        let slash = self.at - 1;
        if self.peek().is_some_and(|next| next.is_ascii_digit()) {
            return self.error(slash, "`/` nests terms; put arithmetic inside I(), as in I(x/2)");
        }
        let inner = self.interaction()?;
        let mut list = std::mem::take(&mut outer.list);
        outer.list = vec![list.iter().flatten().copied().collect()];
        self.add(&mut list, self.products(&outer, &inner)?)?;
        Ok(Terms { list, ..outer })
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
        let start = self.at;
        let base = self.term()?;
        if !self.eat('^') {
            return Ok(base);
        }
        // How many terms `.` stands for depends on the table.
        let has_dot = self.text[start..self.at].split(|c| !is_in_name(c)).any(|word| word == ".");
        if base.list.len() < 2 && !has_dot {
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
        if self.word() == "." {
            self.at += 1;
            return self.dot();
        }
        if let Some((expression, expansion)) = self.expansion()? {
            let variable = Variable { expansion: Some(expansion), ..self.variable(start, expression, false) };
            return Ok(self.main_effect(variable));
        }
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
        Ok(self.main_effect(variable))
    }

    fn main_effect(&mut self, mut variable: Variable) -> Terms {
        if variable.expansion.is_some() || variable.is_logical() {
            variable.label = respaced(&variable.label);
        }
        Terms { list: vec![Term::from([self.index_of(variable)])], ..Terms::default() }
    }

    /// The terms that `.` stands for: none, until there is a table.
    fn dot(&mut self) -> Result<Terms> {
        self.uses.dot = true;
        let names = self.meanings.dot.clone().unwrap_or_default();
        if names.len() > MOST_TERMS {
            return self
                .error(self.at - 1, "`.` stands for more than 1000 columns; list those that you need");
        }
        let term = |name: String| {
            let (label, expression) = (written(&name), Expression::Column(name));
            Term::from([self.index_of(Variable { label, expression, is_factor: false, expansion: None })])
        };
        Ok(Terms { list: names.into_iter().map(term).collect(), ..Terms::default() })
    }

    pub(super) fn index_of(&mut self, variable: Variable) -> usize {
        self.variables.iter().position(|known| known.same_as(&variable)).unwrap_or_else(|| {
            self.variables.push(variable);
            self.variables.len() - 1
        })
    }

    /// The argument of `s()` or `spatial()`.
    fn covariate(&mut self) -> Result<Variable> {
        self.peek();
        let start = self.at;
        let expression = self.comparison()?;
        if expression.columns().is_empty() {
            return self.error(start, "this must use a column");
        }
        if expression.is_comparison() {
            return self.error(start, "this must be a number; write as.numeric() round a comparison");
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
}
