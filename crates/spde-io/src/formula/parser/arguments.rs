//! Functions that take options: `poly()`, `ns()`, `bs()` and `scale()`.

use super::Parser;
use crate::error::Result;
use crate::formula::basis::{Expansion, Placement};
use crate::formula::expression::Expression;
use crate::formula::scaling::Standardise;
use crate::formula::spline::CUBIC;
use crate::text::{quoted, suggestion};

const HIGHEST_DEGREE: usize = 25;
const MOST_DF: usize = 200;

/// The options of any of these functions, where given.
#[derive(Default)]
struct Options {
    degree: Option<usize>,
    df: Option<usize>,
    knots: Option<Vec<f64>>,
    raw: Option<bool>,
    center: Option<bool>,
    scale: Option<bool>,
}

impl<'a> Parser<'a> {
    /// A call of `poly()`, `ns()` or `bs()`, if one comes next.
    pub(super) fn expansion(&mut self) -> Result<Option<(Expression, Expansion)>> {
        let start = self.at;
        self.eat_text("splines::");
        let found = if self.eat_call("poly") {
            let (covariate, options) = self.arguments("poly", &["degree", "raw"])?;
            let degree = options.degree.unwrap_or(1);
            let is_raw = options.raw == Some(true);
            (covariate, if is_raw { Expansion::Powers { degree } } else { Expansion::Orthogonal { degree } })
        } else if self.eat_call("ns") {
            let (covariate, options) = self.arguments("ns", &["df", "knots"])?;
            (covariate, Expansion::Natural { knots: self.placement(start, options, 1)? })
        } else if self.eat_call("bs") {
            let (covariate, options) = self.arguments("bs", &["df", "knots", "degree"])?;
            let degree = options.degree.unwrap_or(CUBIC);
            (covariate, Expansion::BSpline { degree, knots: self.placement(start, options, degree)? })
        } else {
            self.at = start;
            return Ok(None);
        };
        Ok(Some(found))
    }

    /// What follows `scale(`.
    pub(super) fn scale(&mut self) -> Result<Expression> {
        let (inner, options) = self.arguments("scale", &["center", "scale"])?;
        let standardise =
            Standardise { centres: options.center.unwrap_or(true), divides: options.scale.unwrap_or(true) };
        Ok(Expression::Scale(Box::new(inner), standardise, None))
    }

    /// `least_df` is the number of columns without any interior knot.
    fn placement(&self, start: usize, options: Options, least_df: usize) -> Result<Placement> {
        match (options.df, options.knots) {
            (Some(_), Some(_)) => self.error(start, "give either df or knots, since each settles the other"),
            (None, Some(knots)) => Ok(Placement::Given(knots)),
            (df, None) => match df.unwrap_or(least_df).checked_sub(least_df) {
                Some(count) => Ok(Placement::Quantiles(count)),
                None => self.error(
                    start,
                    &format!("df must be at least the degree, {least_df}; raise df, or lower the degree"),
                ),
            },
        }
    }

    /// A covariate, then options by name or in the order of `names`, then `)`.
    fn arguments(&mut self, function: &str, names: &[&'static str]) -> Result<(Expression, Options)> {
        self.uses.later_syntax = true;
        let start = self.at;
        let covariate = self.nested(Self::comparison)?;
        if covariate.columns().is_empty() {
            return self.error(start, &format!("the first argument of {function}() must use a column"));
        }
        let (mut options, mut open) = (Options::default(), names.to_vec());
        while self.eat(',') {
            self.peek();
            let start = self.at;
            let written = self.option_name();
            let Some(place) = open.iter().position(|name| written.is_none_or(|written| written == *name))
            else {
                let takes = format!("{function}() takes a covariate, and once each {}", names.join(", "));
                let unknown = written
                    .filter(|written| !names.contains(written))
                    .map(|written| format!(", but not {}{}", quoted(written), suggestion(written, names)));
                return self.error(start, &(takes + &unknown.unwrap_or_default()));
            };
            match open.remove(place) {
                "degree" => options.degree = Some(self.count("the degree", HIGHEST_DEGREE)?),
                "df" => options.df = Some(self.count("df", MOST_DF)?),
                "knots" => options.knots = Some(self.knots()?),
                "raw" => options.raw = Some(self.switch()?),
                "center" => options.center = Some(self.switch()?),
                "scale" => options.scale = Some(self.switch()?),
                other => return self.error(start, &format!("{other} is not supported")),
            }
        }
        self.expect(')', "expected `,` or `)`")?;
        Ok((covariate, options))
    }

    fn option_name(&mut self) -> Option<&'a str> {
        let (start, name) = (self.at, self.word());
        self.at += name.len();
        let found = self.eat('=');
        self.at = if found { self.at } else { start };
        found.then_some(name)
    }

    fn constant(&mut self) -> Result<Option<f64>> {
        // No column can stand here, so `pi` is the number whatever the table holds.
        let outside = std::mem::replace(&mut self.meanings.pi_is_constant, true);
        let expression = self.nested(Self::sum);
        self.meanings.pi_is_constant = outside;
        Ok(expression?.constant().filter(|value| value.is_finite()))
    }

    fn count(&mut self, what: &str, most: usize) -> Result<usize> {
        self.peek();
        let start = self.at;
        match self.constant()? {
            Some(value) if value.fract() == 0.0 && (1.0..=most as f64).contains(&value) => Ok(value as usize),
            _ => self.error(start, &format!("{what} must be a whole number from 1 to {most}")),
        }
    }

    fn switch(&mut self) -> Result<bool> {
        self.peek();
        let value = match self.word() {
            "TRUE" | "T" => true,
            "FALSE" | "F" => false,
            _ => return self.error(self.at, "expected TRUE or FALSE"),
        };
        self.at += self.word().len();
        Ok(value)
    }

    fn knots(&mut self) -> Result<Vec<f64>> {
        const NUMBERS: &str = "give the knots as numbers, as in knots = c(10, 20)";
        self.peek();
        let is_list = self.eat_call("c");
        let mut knots = Vec::new();
        while knots.is_empty() || (is_list && self.eat(',')) {
            self.peek();
            let start = self.at;
            if self.eat_call("quantile") || self.eat_call("seq") {
                return self.error(start, NUMBERS);
            }
            let Some(knot) = self.constant()? else { return self.error(start, NUMBERS) };
            if knots.len() == MOST_DF {
                return self.error(start, &format!("a spline may have {MOST_DF} knots; give fewer"));
            }
            knots.push(knot);
        }
        if is_list {
            self.expect(')', "expected `,` or `)`")?;
        }
        knots.sort_by(f64::total_cmp);
        Ok(knots)
    }
}
