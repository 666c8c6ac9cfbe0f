//! The papers' lemmas as property tests, and tests across layers.
