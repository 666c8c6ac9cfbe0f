//! Formulas from text, evaluated in batches with exact derivatives.
