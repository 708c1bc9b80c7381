//! A table from a European spreadsheet: a title, semicolons, decimal commas and per cent.

use lmm_tables::{Options, Table, Unit};

fn main() -> Result<(), lmm_tables::Error> {
    let file = "Closing rates\nTenor;Zero rate (%)\n6M;2,10\n1Y;2,25\n";
    let is_header = |row: &[String]| Table::has_titles(row, &[&["tenor"], &["zero"]]);
    let table = Table::new(
        "rates.csv".as_ref(),
        file.as_bytes(),
        Options::default(),
        &is_header,
    )?;
    let tenors = table.times(table.one_of(&["tenor"])?, Ok)?;
    let rates = table.numbers(table.one_of(&["zero"])?, Unit::Rate)?;
    assert_eq!(rates, [0.021, 0.0225]);
    println!("{tenors:?}: {rates:?}");
    Ok(())
}
