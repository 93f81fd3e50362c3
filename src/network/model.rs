//! Random loss: independent, or in bursts from a two-state Markov chain (Gilbert's model, with every
//! packet lost in the bad state and none in the good one).

/// The chance of losing a packet, given what became of the one before.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Model {
    first: f64,
    after_arrival: f64,
    after_loss: f64,
}

impl Model {
    /// Loses the share `loss` in runs of mean length `burst`, or independently if `burst` is 0.
    /// A `burst` below [`shortest_burst`] is raised to that.
    pub fn new(loss: f64, burst: f64) -> Self {
        let (after_arrival, after_loss) = if burst == 0.0 || loss <= 0.0 || loss >= 1.0 {
            (loss, loss)
        } else {
            let recovery = 1.0 / burst.max(shortest_burst(loss));
            (recovery * loss / (1.0 - loss), 1.0 - recovery)
        };
        Self {
            first: loss,
            after_arrival,
            after_loss,
        }
    }

    /// `previous` is whether the packet before was lost, if there was one.
    pub fn chance(&self, previous: Option<bool>) -> f64 {
        match previous {
            None => self.first,
            Some(false) => self.after_arrival,
            Some(true) => self.after_loss,
        }
    }
}

/// The least mean length that runs of losses can have: each is at least one packet long, and at
/// least one packet arrives between two of them.
pub fn shortest_burst(loss: f64) -> f64 {
    (loss / (1.0 - loss)).max(1.0)
}

/// Whether [`Model::new`] has to raise `burst` to meet `loss`.
pub fn is_impossible(loss: f64, burst: f64) -> bool {
    const ROUNDING: f64 = 1e-9;
    burst > 0.0 && loss > 0.0 && loss < 1.0 && burst + ROUNDING < shortest_burst(loss)
}
