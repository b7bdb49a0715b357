//! Ties a store to its database, so that a replica with the wrong store or an empty mount point does no harm.
//!
//! The store holds a marker, which is written once in the life of a database. Replicas that start together on a new
//! database each leave a claim in their store, and the database records the first. Only a store that holds that claim
//! gets the marker.

use object_store::ObjectStoreExt;
use object_store::path::Path as Location;
use uuid::Uuid;

use super::Store;
use crate::jobs::Error;
use crate::jobs::database::{Database, values};

const MARKER: &str = "marker";

/// The claim that won, if any replica has started on this database.
pub(super) async fn winning_claim(database: &Database) -> Result<Option<Uuid>, Error> {
    database.read("SELECT claim FROM store", values![]).await?.first().map(|row| row.parse("claim")).transpose()
}

/// The error for a store at `address` that lacks the marker.
pub(super) fn unmarked(address: &str) -> Error {
    Error::Unmarked(format!(
        "{address}/{MARKER} is missing, so this is not the store that holds the database's files. Give every replica \
         the same --store-url, and see that the store is mounted. If it is the right store and only the marker was \
         deleted, create that file again; it may be empty"
    ))
}

impl Store {
    /// Succeeds if this is the database's store, or becomes it.
    pub(super) async fn bind(&self, database: &Database, winner: Option<Uuid>) -> Result<(), Error> {
        let location = |claim| Location::from(format!("claim-{claim}"));
        let winner = match winner {
            Some(winner) => winner,
            None => {
                let own = Uuid::new_v4();
                self.objects.put(&location(own), "".into()).await?;
                database.write("INSERT INTO store VALUES (1, $1) ON CONFLICT DO NOTHING", values![own]).await?;
                let winner = winning_claim(database).await?.unwrap_or(own);
                if winner != own {
                    self.remove(vec![location(own)]).await?;
                }
                winner
            }
        };
        // Any replica ends what the winner began, so a crash of the winner leaves nothing stuck.
        match self.objects.head(&location(winner)).await {
            Ok(_) => {
                self.objects.put(&MARKER.into(), "heatwrap\n".into()).await?;
                self.remove(vec![location(winner)]).await?;
            }
            Err(object_store::Error::NotFound { .. } | object_store::Error::PermissionDenied { .. }) => {}
            Err(error) => return Err(error.into()),
        }
        self.check().await
    }

    /// Whether the store answers, and is still the database's own.
    pub(crate) async fn check(&self) -> Result<(), Error> {
        match self.objects.head(&MARKER.into()).await {
            Ok(_) => Ok(()),
            Err(object_store::Error::NotFound { .. }) => Err(unmarked(&self.address)),
            Err(error @ object_store::Error::PermissionDenied { .. }) => Err(Error::StoreAway(format!(
                "access to {}/{MARKER} is denied. Either the keys are wrong, or the file is missing and they lack \
                 s3:ListBucket ({error})",
                self.address
            ))),
            Err(error) => Err(error.into()),
        }
    }
}
