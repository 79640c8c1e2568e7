//! Publishes `/ball_position` for `bipneu.camera`.

use bipneu_link::unstable::{Client, ClientError, Message, Topic};
use pyo3::prelude::*;

use crate::errors::InputError;

/// A connection to `hil balance`.
#[pyclass(module = "bipneu._native")]
pub(crate) struct BallPublisher(Client);

#[pymethods]
impl BallPublisher {
    #[new]
    fn new(py: Python, address: &str, token: Option<&str>) -> PyResult<Self> {
        let client = py.detach(|| Client::connect_to(address, token, Topic::BallPosition));
        client.map(Self).map_err(|error| {
            let remedy = match error {
                ClientError::Unauthorized(_) => "give the rig's token with --token or HIL_TOKEN",
                _ => "start `hil balance` first, and check its address",
            };
            // The query may hold the token.
            let address = address.split('?').next().unwrap_or(address);
            InputError::new_err(format!("cannot connect to {address}: {error}; {remedy}"))
        })
    }

    /// NaN means that there is no ball. Returns whether the connection is still open.
    fn publish(&mut self, py: Python, x_cm: f64, y_cm: f64) -> bool {
        let message = Message::floats([Some(x_cm), Some(y_cm)]);
        // The server sends nothing to a publisher, and a read would take that for a lost connection.
        py.detach(|| self.0.publish(Topic::BallPosition, &message).is_ok())
    }
}
