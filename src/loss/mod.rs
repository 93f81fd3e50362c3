//! Loss models and trace files.
