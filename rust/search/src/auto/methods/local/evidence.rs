//! The fixed-point step by which the local model learns each of its variances (MacKay 1992).

/// Variances are relative to the noise's, and stay where double precision can still factor them.
pub const RANGE: (f64, f64) = (1e-9, 1e10);
/// The degrees of freedom that a variance's usual size counts for.
const PULL: f64 = 3.0;

/// The squares that a variance has to explain, and the degrees of freedom that it has for them.
#[derive(Clone, Copy, Default)]
pub struct Evidence(pub f64, pub f64);

impl Evidence {
    pub fn add(&mut self, share: f64, other: Self) {
        *self = Self(self.0 + share * other.0, self.1 + share * other.1);
    }

    pub fn revise(self, variance: f64, usual: f64) -> f64 {
        let (ratio, freedom) = (Some(self.0 / self.1).filter(|ratio| ratio.is_finite()), self.1.max(0.0));
        let pulls = freedom * ratio.unwrap_or(1.0).clamp(1e-2, 1e3).ln() + PULL * (usual / variance).ln();
        (variance * (pulls / (freedom + PULL)).exp()).clamp(RANGE.0, RANGE.1)
    }
}
