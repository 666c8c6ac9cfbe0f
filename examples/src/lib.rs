//! Examples: one for each paper and one for each layer.
