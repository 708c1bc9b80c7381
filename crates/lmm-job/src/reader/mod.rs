//! Translates a job's sections into values, and the errors of those values back into the job's lines.

mod job;
mod placing;

use lmm_market::{Market, VolatilityQuotes};
use lmm_setup::Recipe;

use crate::dates::Context;
use crate::input::{Faults, Field, Files, Node};
use crate::sections::trade::{Book, Entries};
use crate::sections::{calibration, history, market, model, quotes};
use crate::{Error, Source};

/// A job's text as a tree, with the files that it names.
pub(crate) struct Opened<'a> {
    source: &'a Source,
    tree: Node,
    /// Stands for a section that the job leaves out.
    empty: Node,
    pub files: Files,
}

/// One reading of a job.
pub(crate) struct Reader<'a> {
    opened: &'a Opened<'a>,
    faults: &'a Faults,
    pub root: Field<'a>,
    pub market: Field<'a>,
    pub context: Context,
}

impl<'a> Opened<'a> {
    pub fn new(source: &'a Source) -> Result<Self, Error> {
        Ok(Self {
            source,
            tree: source.job.tree()?,
            empty: Node::parse("")?,
            files: source.files(),
        })
    }

    /// Reads the market's date and convention, which come before everything else.
    pub fn reader(&'a self, faults: &'a Faults) -> Result<Reader<'a>, Error> {
        let root = Field::root(&self.tree);
        let (market, context) = market::open(&root, &self.files)?;
        Ok(Reader {
            opened: self,
            faults,
            root,
            market,
            context,
        })
    }
}

impl<'a> Reader<'a> {
    pub fn files(&self) -> &'a Files {
        &self.opened.files
    }

    /// A section of the job, which is empty if the job leaves it out.
    pub fn section(&self, key: &str) -> Field<'a> {
        self.root
            .get(key)
            .unwrap_or_else(|| Field::root(&self.opened.empty).owned_by(key.to_owned()))
    }

    /// The job's trades, from its `[[trade]]` sections and its `trades` table.
    pub fn book(&self) -> Result<Book, Error> {
        let entries = Entries::read(&self.root, self.files(), self.faults)?;
        Ok(Book::new(entries, &self.context))
    }

    /// The market without its volatility quotes. A curve of one simple rate needs the model's periods, which `tenor`
    /// gives.
    pub fn curves(
        &self,
        tenor: impl FnOnce() -> Result<lmm_core::Tenor, Error>,
    ) -> Result<Market, Error> {
        let tenor = if market::has_flat_forward(&self.market) {
            Some(tenor()?)
        } else {
            None
        };
        market::read(
            &self.market,
            &self.context,
            tenor.as_ref(),
            self.files(),
            self.faults,
        )
    }

    /// The market's volatility quotes. With `faults` that are being listed, they lack each table that fails.
    pub fn volatility_quotes(&self, faults: &Faults) -> Result<VolatilityQuotes, Error> {
        quotes::read(&self.market, &self.context, self.files(), faults)
    }

    /// What the job's `[model]` and `[calibration]` ask of a fit.
    pub fn recipe(&self) -> Result<Recipe, Error> {
        let section = self.section("model");
        let mut model = model::read_without_volatility(&section)?;
        model.history = history::read(&self.market, &self.context, self.files())?;
        Ok(Recipe {
            model,
            fit: calibration::read(&self.section("calibration"), &section)?,
        })
    }

    /// The market of a fit, with all of its quotes.
    pub fn market_to_fit(&self, recipe: &Recipe, book: &Book) -> Result<Market, Error> {
        let quotes = self.volatility_quotes(self.faults)?;
        let tenor = || {
            let tenor = recipe.tenor(&self.context.clock, &quotes, &book.sheets);
            self.placed(tenor, book, None)
        };
        Ok(self.curves(tenor)?.with_volatility_quotes(quotes))
    }
}
