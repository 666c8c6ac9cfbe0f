//! Whether the greatest gradient has a limit.
