//! What an exercise rule is regressed on.

/// What Longstaff and Schwartz's regression explains the value of waiting by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Regressors {
    /// A cubic in the variables that the product names and in the shape of the curve, fitted with most weight near the
    /// boundary.
    #[default]
    Product,
    /// A straight line in the swap's value, by plain least squares.
    SwapValue,
    /// A straight line in the swap's value and in each of the trade's forwards, or in 60 of them at most.
    Forwards,
}
