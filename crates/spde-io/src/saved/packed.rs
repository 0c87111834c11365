//! Lists of numbers as short strings that read back bit for bit.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Base64 of: the width in bytes, the little-endian numbers, and the CRC-32 of both. The width is the
/// smallest that loses nothing: 1 or 4 for whole numbers without a sign, else 8 for doubles.
pub(super) struct Packed(pub(super) Vec<f64>);

impl Packed {
    pub(super) fn of_indices(indices: &[usize]) -> Self {
        Self(indices.iter().map(|&index| index as f64).collect())
    }

    pub(super) fn indices(&self) -> Vec<usize> {
        self.0.iter().map(|&index| index as usize).collect()
    }

    fn encode(&self) -> String {
        let survives = |narrow: fn(f64) -> f64| self.0.iter().all(|&x| narrow(x).to_bits() == x.to_bits());
        let values = self.0.iter();
        let mut bytes: Vec<u8> = if survives(|x| f64::from(x as u8)) {
            [1].into_iter().chain(values.map(|&x| x as u8)).collect()
        } else if survives(|x| f64::from(x as u32)) {
            [4].into_iter().chain(values.flat_map(|&x| (x as u32).to_le_bytes())).collect()
        } else {
            [8].into_iter().chain(values.flat_map(|x| x.to_le_bytes())).collect()
        };
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        STANDARD.encode(bytes)
    }

    fn decode(text: &str) -> Option<Self> {
        let bytes = STANDARD.decode(text).ok()?;
        let (content, checksum) = bytes.split_last_chunk()?;
        (crc32fast::hash(content) == u32::from_le_bytes(*checksum)).then_some(())?;
        let (&width, numbers) = content.split_first()?;
        Some(Self(match (width, numbers.as_chunks(), numbers.as_chunks()) {
            (1, ..) => numbers.iter().map(|&byte| f64::from(byte)).collect(),
            (4, (words, []), _) => words.iter().map(|&word| f64::from(u32::from_le_bytes(word))).collect(),
            (8, _, (doubles, [])) => doubles.iter().map(|&double| f64::from_le_bytes(double)).collect(),
            _ => return None,
        }))
    }
}

impl From<&[f64]> for Packed {
    fn from(values: &[f64]) -> Self {
        Self(values.to_vec())
    }
}

impl Serialize for Packed {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.encode())
    }
}

impl<'de> Deserialize<'de> for Packed {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::decode(&String::deserialize(deserializer)?)
            .ok_or_else(|| D::Error::custom("a list of numbers fails its checksum"))
    }
}

#[cfg(test)]
mod tests {
    use super::Packed;

    #[test]
    fn every_bit_comes_back() {
        let lists: [&[f64]; 6] = [
            &[],
            &[0.0, 1.0, 255.0],
            &[256.0, 4_294_967_295.0],
            &[0.0, -0.0],
            &[4_294_967_296.0],
            &[f64::NEG_INFINITY, f64::INFINITY, f64::NAN, 5e-324, 0.1],
        ];
        let bits = |values: &[f64]| values.iter().map(|value| value.to_bits()).collect::<Vec<_>>();
        for list in lists {
            assert_eq!(bits(&Packed::decode(&Packed::from(list).encode()).unwrap().0), bits(list));
        }
    }

    #[test]
    fn any_changed_character_is_noticed() {
        let text = Packed(vec![0.1, 0.2, 0.3]).encode();
        for at in 0..text.len() {
            let mut damaged = text.clone();
            damaged.replace_range(at..=at, if &text[at..=at] == "A" { "B" } else { "A" });
            assert!(Packed::decode(&damaged).is_none(), "{at}");
        }
    }
}
