//! Geometry in well-known binary, in the forms of ISO and of PostGIS.
//!
//! It is read here so that nesting has a limit, and no count in a file decides how much memory is taken.

use super::{DEEPEST_NESTING, Ring, Shape};

/// Why the bytes are no geometry.
type Fault = &'static str;

/// The shape, and any EPSG code that PostGIS put in it.
pub(super) fn parse(bytes: &[u8]) -> Result<(Shape, Option<u32>), Fault> {
    let mut reader = Reader { rest: bytes, is_little_endian: true, code: None };
    Ok((reader.shape(0)?, reader.code))
}

struct Reader<'a> {
    rest: &'a [u8],
    is_little_endian: bool,
    code: Option<u32>,
}

impl Reader<'_> {
    /// The next bytes, in little-endian order.
    fn take<const N: usize>(&mut self) -> Result<[u8; N], Fault> {
        let (&(mut bytes), rest) = self.rest.split_first_chunk::<N>().ok_or("it is cut short")?;
        self.rest = rest;
        if !self.is_little_endian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    fn count(&mut self) -> Result<u32, Fault> {
        self.take().map(u32::from_le_bytes)
    }

    fn position(&mut self, further_axes: u32) -> Result<[f64; 2], Fault> {
        let position = [f64::from_le_bytes(self.take()?), f64::from_le_bytes(self.take()?)];
        (0..further_axes).try_for_each(|_| self.take::<8>().map(drop))?;
        Ok(position)
    }

    fn ring(&mut self, further_axes: u32) -> Result<Ring, Fault> {
        (0..self.count()?).map(|_| self.position(further_axes)).collect()
    }

    fn shape(&mut self, depth: usize) -> Result<Shape, Fault> {
        const HAS_Z_OR_M: u32 = 0xc000_0000;
        const HAS_CODE: u32 = 0x2000_0000;
        if depth > DEEPEST_NESTING {
            return Err("its collections are nested too deeply");
        }
        self.is_little_endian = match self.take()? {
            [0] => false,
            [1] => true,
            _ => return Err("it is not well-known binary"),
        };
        let flagged = self.count()?;
        if flagged & HAS_CODE != 0 {
            self.code = Some(self.count()?);
        }
        // ISO adds 1000 for heights, 2000 for measures and 3000 for both.
        let kind = flagged & !(HAS_Z_OR_M | HAS_CODE);
        let further_axes = (flagged & HAS_Z_OR_M).count_ones() + (kind / 1000).count_ones();
        Ok(match kind % 1000 {
            _ if kind >= 4000 => return Err("its type is unknown"),
            1 => Shape::Point(self.position(further_axes)?),
            2 => self.ring(further_axes).map(|_| Shape::Other("LineString"))?,
            3 => {
                Shape::Polygon((0..self.count()?).map(|_| self.ring(further_axes)).collect::<Result<_, _>>()?)
            }
            4..=7 => {
                Shape::Several((0..self.count()?).map(|_| self.shape(depth + 1)).collect::<Result<_, _>>()?)
            }
            _ => return Err("it has curves or surfaces, which a GIS can convert to straight edges"),
        })
    }
}
