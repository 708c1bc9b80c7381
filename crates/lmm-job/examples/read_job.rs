//! A job with a misspelt key.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let text = r#"
        market = { curve = { zero = "4%" } }
        model = { period = 0.5, horizon = 5, volatility = { kind = "flat", sigma = 0.2 } }
        trade = [{ id = "cap", kind = "cap", start = 0.5, end = 5, strik = "atm" }]
    "#;
    let error = lmm_job::Job::from_text(text, ".")
        .err()
        .ok_or("the job should be refused")?;
    assert_eq!(
        error.to_string(),
        "line 4: trade `cap`: unknown key `strik`; did you mean `strike`?"
    );
    println!("{error}");
    Ok(())
}
