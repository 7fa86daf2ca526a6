"""The two-factor model's likelihood by statsmodels' general filter, for the tests and the benchmark."""

import numpy as np
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter


def bind(yields):
    peer = KalmanFilter(k_endog=yields.shape[1], k_states=2, selection=np.eye(2))
    peer.bind(np.ascontiguousarray(yields))
    return peer


def update(peer, model, noise, maturities, dt, tolerance=0):
    """With a tolerance above 0, the peer freezes its covariance, at a cost in accuracy."""
    years, theta = np.array(maturities, dtype=float), np.array([model.theta1, model.theta2])
    decay = np.exp(-dt * np.array([model.k1, model.k2]))
    peer["design"] = model.durations(years) / years[:, None]
    peer["obs_intercept"] = -model.log_price_intercept(years) / years
    peer["obs_cov"] = noise**2 * np.eye(len(years))
    peer["transition"], peer["state_intercept"] = np.diag(decay), theta * (1 - decay)
    peer["state_cov"] = model.covariance(dt)
    peer.initialize_known(theta, model.covariance(np.inf))
    peer.tolerance = tolerance
    return peer
