"""The likelihood of a history, by a Kalman filter."""
