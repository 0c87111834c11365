//! Figures and offline HTML reports for SPDE models.
