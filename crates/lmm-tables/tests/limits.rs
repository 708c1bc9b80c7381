//! A small file that unpacks to a great deal.
#![cfg(test)]

use std::io::{self, Read};

use lmm_tables::{Options, Table};

#[test]
fn a_workbook_that_states_no_sizes_is_counted_as_it_unpacks() {
    let mut writer = zip::ZipWriter::new_stream(Vec::new());
    writer
        .start_file(
            "xl/sharedStrings.xml",
            zip::write::SimpleFileOptions::default().compression_level(Some(1)),
        )
        .unwrap();
    io::copy(&mut io::repeat(b' ').take(257 << 20), &mut writer).unwrap();
    let bytes = writer.finish().unwrap().into_inner();
    let error =
        Table::new("large.xlsx".as_ref(), &bytes, Options::default(), &|_| true).unwrap_err();
    assert!(
        error.to_string().contains("more than the limit of 256 MB"),
        "{error}"
    );
}
