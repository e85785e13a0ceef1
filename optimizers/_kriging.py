"""Ordinary Kriging with a Gaussian correlation, fitted by maximum likelihood. Inputs lie in about the unit box.

scikit-learn's Gaussian process has no estimated constant mean, and gives no gradient of its prediction for SQP.
"""

import numpy as np
import scipy

_LOG_THETA = np.log([1e-4, 1e3])
_LOG_NUGGET = np.log([1e-10, 1e-6])  # keeps close points, and kinks, from making the matrix singular
_MOST_ITERATIONS = 60


def _correlation(a: np.ndarray, b: np.ndarray, theta: np.ndarray) -> np.ndarray:
    return np.exp(-scipy.spatial.distance.cdist(a * np.sqrt(theta), b * np.sqrt(theta), "sqeuclidean"))


def _deviance(parameters: np.ndarray, points: np.ndarray, values: np.ndarray) -> tuple[float, np.ndarray]:
    """Minus twice the log likelihood for each point, with the mean and variance at their best; and its gradient."""
    theta, nugget, identity = np.exp(parameters[:-1]), np.exp(parameters[-1]), np.eye(len(points))
    correlation = _correlation(points, points, theta)
    try:
        factor = scipy.linalg.cho_factor(correlation + nugget * identity, lower=True, check_finite=False)
    except scipy.linalg.LinAlgError:
        return 1e6, np.zeros_like(parameters)
    inverse = scipy.linalg.cho_solve(factor, identity, check_finite=False)
    residuals = values - (inverse @ values).sum() / inverse.sum()
    weights = inverse @ residuals
    variance = max(residuals @ weights / len(points), 1e-30)
    sensitivity = inverse - np.outer(weights, weights) / variance
    weighted = sensitivity * correlation
    by_theta = 2 * theta * (np.sum(points * (weighted @ points), axis=0) - weighted.sum(axis=1) @ points**2)
    deviance = np.log(variance) + 2 * np.log(np.diag(factor[0])).mean()
    return deviance, np.append(by_theta, nugget * np.trace(sensitivity)) / len(points)


class Kriging:
    """`start` is an earlier model's `parameters`, from which the fit also sets out."""

    def __init__(self, points: np.ndarray, values: np.ndarray, start: np.ndarray | None = None) -> None:
        self._points, self._offset, self._scale = points, values.mean(), values.std() or 1.0
        values, variables = (values - self._offset) / self._scale, points.shape[1]
        guesses = [np.append(np.full(variables, np.log(size / variables)), np.log(1e-7)) for size in (1.0, 10.0)]
        guesses = guesses if start is None or np.isnan(start).any() else [start, guesses[0]]
        bounds, options = [*[_LOG_THETA] * variables, _LOG_NUGGET], {"maxiter": _MOST_ITERATIONS, "ftol": 1e-6}
        fits = [
            scipy.optimize.minimize(
                _deviance, guess, (points, values), "L-BFGS-B", jac=True, bounds=bounds, options=options
            )
            for guess in guesses
            if values.any()
        ]
        self.parameters = min(fits, key=lambda fit: fit.fun).x if fits else guesses[-1]
        self._theta, nugget = np.exp(self.parameters[:-1]), np.exp(self.parameters[-1])
        matrix = _correlation(points, points, self._theta) + nugget * np.eye(len(points))
        self._factor = scipy.linalg.cho_factor(matrix, lower=True, check_finite=False)
        self._unit_weights = scipy.linalg.cho_solve(self._factor, np.ones(len(points)))
        self._mean = self._unit_weights @ values / self._unit_weights.sum()
        self._weights = scipy.linalg.cho_solve(self._factor, values - self._mean)
        self._variance = max((values - self._mean) @ self._weights / len(points), 0.0)

    def predict(self, points: np.ndarray) -> np.ndarray:
        return self._offset + self._scale * (
            self._mean + _correlation(points, self._points, self._theta) @ self._weights
        )

    def gradient(self, point: np.ndarray) -> np.ndarray:
        weighted = _correlation(point[None], self._points, self._theta)[0] * self._weights
        return 2 * self._scale * self._theta * (weighted @ (self._points - point))

    def deviation(self, points: np.ndarray) -> np.ndarray:
        """The root of the prediction's mean squared error."""
        correlation = _correlation(points, self._points, self._theta)
        explained = scipy.linalg.solve_triangular(self._factor[0], correlation.T, lower=True, check_finite=False)
        of_mean = (1 - correlation @ self._unit_weights) ** 2 / self._unit_weights.sum()
        return self._scale * np.sqrt(self._variance * np.maximum(1 - (explained**2).sum(axis=0) + of_mean, 0))

    def left_out_errors(self) -> np.ndarray:
        """Each value less its prediction from all the others, with the same correlation (Dubrule)."""
        inverse = scipy.linalg.cho_solve(self._factor, np.eye(len(self._points)))
        diagonal = np.diag(inverse) - self._unit_weights**2 / self._unit_weights.sum()
        return self._scale * self._weights / np.maximum(diagonal, 1e-300)
