//! Renewing a lease.

use vined_engine::Claim;

use super::{
    lookup::{Mine, own_claim},
    notes::unread,
};
use crate::{Project, Result};

#[derive(Debug, serde::Serialize)]
pub struct Heartbeat {
    pub claim: Claim,
    /// How many notes its owner has yet to read.
    pub unread: usize,
}

/// Renews a lease.
pub fn heartbeat(project: &Project, mine: Mine<'_>) -> Result<Heartbeat> {
    let claim = project.leases.renew(own_claim(project, mine)?.number())?;
    Ok(Heartbeat {
        unread: unread(&project.caller, Some(&claim.terms.owner))?,
        claim: Claim::from(&claim),
    })
}
