//! Earlier forms of what a [`Job`] gives, as thin layers over its [`Setup`](lmm_setup::Setup).

use lmm_core::risk::{QuoteMove, QuoteMoves};
use lmm_curves::QuotedCurve;

use crate::{Error, Job, QuoteName};

impl Job {
    /// The model's curve and its discount curve, each if it was built from par quotes.
    #[deprecated(note = "use `Market::curves` on `Job::market`")]
    pub fn quoted_curves(&self) -> [Option<&QuotedCurve>; 2] {
        let market = self.market();
        [
            market.curve().quoted(),
            market.discount_curve().and_then(|curve| curve.quoted()),
        ]
    }

    /// Whether `curve`, and any `discount_curve`, come from par quotes.
    #[deprecated(note = "use `Market::has_only_quoted_curves` on `Job::market`")]
    pub fn has_only_quoted_curves(&self) -> bool {
        self.market().has_only_quoted_curves()
    }

    /// The quotes behind the model, and how it follows each.
    #[deprecated(note = "use `Job::quote_risk`")]
    pub fn quote_moves(&self) -> Result<(Vec<QuoteName>, QuoteMoves), Error> {
        #[expect(deprecated, reason = "one earlier form serves the other")]
        let (names, moves, _) = self.quote_and_local_moves()?;
        Ok((names, moves))
    }

    /// The quotes behind the model, how it follows each, and a move for each that changes no other swaption at the
    /// money.
    #[deprecated(note = "use `Job::quote_risk`")]
    pub fn quote_and_local_moves(
        &self,
    ) -> Result<(Vec<QuoteName>, QuoteMoves, Vec<QuoteMove>), Error> {
        let risk = self.quote_risk()?;
        let names = risk
            .quotes
            .iter()
            .filter_map(|&id| self.market().volatility_quotes().name(id));
        Ok((names.collect(), risk.moves, risk.local_moves))
    }
}
