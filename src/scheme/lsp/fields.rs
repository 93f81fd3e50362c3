//! Descriptions that are a fixed row of fields, each with its high bit first.

use crate::scheme::set::{Description, Set};
use bitstream_io::{BigEndian, BitRead, BitReader, BitWrite, BitWriter};

/// What a field is shown to, with its width in bits.
pub type Visitor<'a> = &'a mut dyn FnMut(&mut usize, u32);

/// One listing of the fields serves for both writing and reading.
pub trait Fields: Default {
    /// Shows each field of a description of that factor, in the order of sending.
    fn visit(&mut self, factor: usize, field: Visitor<'_>);

    /// Appends the fields, and zeros up to a whole byte.
    fn pack(&mut self, factor: usize, out: &mut Vec<u8>) {
        let mut writer = BitWriter::endian(out, BigEndian);
        self.visit(factor, &mut |value, width| {
            let written = writer.write_var(width, *value as u16);
            written.expect("each field fits its width");
        });
        writer.byte_align().expect("a vector takes any write");
    }

    /// Fields beyond the end of `bytes` are 0.
    fn unpack(bytes: &[u8], factor: usize) -> Self {
        let mut reader = BitReader::endian(bytes, BigEndian);
        let mut fields = Self::default();
        fields.visit(factor, &mut |value, width| {
            *value = reader.read_var::<u16>(width).map_or(0, usize::from);
        });
        fields
    }
}

/// The fields of each description that arrived, with its number.
pub fn unpack_all<F: Fields>(set: &Set<'_>) -> impl Iterator<Item = (usize, F)> {
    let arrived = set.arrived();
    arrived.map(|(Description(index), bytes)| (index, F::unpack(bytes, set.mode.factor)))
}

/// The first description that arrived, for the fields that all of them have.
pub fn unpack_first<F: Fields>(set: &Set<'_>) -> F {
    let first = unpack_all(set).next();
    first.map(|(_, fields)| fields).unwrap_or_default()
}
