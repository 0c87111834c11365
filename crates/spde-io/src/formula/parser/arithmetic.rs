//! The left side and the arguments of functions, where operators are arithmetic.

use super::Parser;
use crate::error::Result;
use crate::formula::expression::{Expression, Function, Operator, Relation};
use crate::text::{composed, quoted, suggestion};

/// Bounds the depth of a chain such as `a + a + ...`, which is evaluated by recursion.
const MOST_OPERATORS: usize = 200;
const FUNCTIONS: [&str; 19] = [
    "log",
    "log2",
    "log10",
    "log1p",
    "sqrt",
    "exp",
    "abs",
    "sin",
    "cos",
    "scale",
    "as.numeric",
    "I",
    "factor",
    "poly",
    "ns",
    "bs",
    "offset",
    "s",
    "spatial",
];
/// Longer symbols come before those that they start with.
const RELATIONS: [(&str, Relation); 6] = [
    ("<=", Relation::AtMost),
    (">=", Relation::AtLeast),
    ("==", Relation::Equal),
    ("!=", Relation::Unequal),
    ("<", Relation::Below),
    (">", Relation::Above),
];

enum Side {
    Text(String),
    Value(Expression),
}

impl Parser<'_> {
    /// A sum, or two sides with a relation between them.
    pub(super) fn comparison(&mut self) -> Result<Expression> {
        self.peek();
        let start = self.at;
        let left = self.side()?;
        let Some((_, relation)) = RELATIONS.into_iter().find(|(symbol, _)| self.eat_text(symbol)) else {
            return match left {
                Side::Value(expression) => Ok(expression),
                Side::Text(_) => self.error(start, "a column's name takes back quotes, as in `mean depth`"),
            };
        };
        self.uses.later_syntax = true;
        let right = if self.eat_word("TRUE") {
            Side::Value(Expression::Number(1.0))
        } else if self.eat_word("FALSE") {
            Side::Value(Expression::Number(0.0))
        } else {
            self.side()?
        };
        match (left, right) {
            (Side::Value(left), Side::Value(right)) => {
                Ok(Expression::Binary(Operator::Compare(relation), Box::new(left), Box::new(right)))
            }
            (Side::Value(Expression::Column(column)), Side::Text(text))
            | (Side::Text(text), Side::Value(Expression::Column(column)))
                if matches!(relation, Relation::Equal | Relation::Unequal) =>
            {
                Ok(Expression::HasLabel { column, text, is_negated: relation == Relation::Unequal })
            }
            _ => self.error(
                start,
                "quoted text can only be compared with a column, by `==` or `!=`; compare dates in days, with as.numeric()",
            ),
        }
    }

    fn eat_word(&mut self, word: &str) -> bool {
        self.peek();
        self.word() == word && self.eat_text(word)
    }

    fn side(&mut self) -> Result<Side> {
        let Some(quote @ ('"' | '\'')) = self.peek() else { return self.sum().map(Side::Value) };
        let Some((text, _)) = self.rest()[1..].split_once(quote) else {
            return self.error(self.at, "this quote is never closed");
        };
        self.at += text.len() + 2;
        Ok(Side::Text(composed(text).into_owned()))
    }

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

    pub(super) fn sum(&mut self) -> Result<Expression> {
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

    pub(super) fn atom(&mut self) -> Result<Expression> {
        if self.eat('(') {
            return self.enclosed(Self::comparison);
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
            "" if self.rest().starts_with(['"', '\'']) => self.error(
                start,
                "quoted text can only be compared with a column, as in I(soil == \"clay\"); a column's name takes back quotes",
            ),
            "" => self.error(start, "expected a column, a number or a function"),
            "." => self.error(start, "`.` stands for terms on the right side; name a column here"),
            _ if word.trim_start_matches('.').starts_with(|c: char| c.is_ascii_digit()) => self.number(start),
            _ if !self.eat('(') => Ok(self.name(word)),
            "I" => self.enclosed(Self::comparison),
            "factor" | "as.factor" | "offset" | "s" | "spatial" | "poly" | "ns" | "bs" => {
                self.error(start, &format!("{word}() must be a term of its own on the right side"))
            }
            "cbind" => self.error(start, "cbind(successes, failures) must be the whole left side"),
            "scale" => self.scale(),
            "as.numeric" => self.converted(),
            _ => match Function::named(word) {
                Some(function) => {
                    self.uses.later_syntax |= matches!(function, Function::Abs | Function::Sin | Function::Cos);
                    Ok(Expression::Call(function, Box::new(self.enclosed(Self::comparison)?)))
                }
                None => self.unknown_function(start, word),
            },
        }
    }

    fn name(&mut self, word: &str) -> Expression {
        self.uses.pi |= word == "pi";
        if word == "pi" && self.meanings.pi_is_constant {
            Expression::Number(std::f64::consts::PI)
        } else {
            Expression::Column(word.to_owned())
        }
    }

    /// What follows `as.numeric(`.
    fn converted(&mut self) -> Result<Expression> {
        self.uses.later_syntax = true;
        Ok(match self.enclosed(Self::comparison)? {
            Expression::Column(name) => Expression::NumbersOrDays(name),
            // Arithmetic makes a number of what would be a factor.
            test if test.is_comparison() => {
                Expression::Binary(Operator::Multiply, Box::new(test), Box::new(Expression::Number(1.0)))
            }
            number => number,
        })
    }

    fn unknown_function<T>(&self, start: usize, word: &str) -> Result<T> {
        let mut hint = suggestion(word, &FUNCTIONS);
        // A header such as `Zn (mg/kg)` looks like a call.
        let is_spaced = self.text[start + word.len()..].starts_with(char::is_whitespace);
        if let Some(length) = self.text[start..].find(')').filter(|_| hint.is_empty() || is_spaced) {
            let name = quoted(&self.text[start..=start + length]);
            hint = format!("; if this is a column, put back quotes round its name: {name}");
        }
        let known = FUNCTIONS.join(", ");
        self.error(start, &format!("the function {} is not one of {known}{hint}", quoted(word)))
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
