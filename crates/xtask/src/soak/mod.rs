//! Long runs under abuse, which show what short tests cannot: rare races, and growth.

mod queries;

pub(crate) use self::queries::run;
