"""Fitting one small model with scikit-learn, and writing it down as plain numbers."""

import json
import warnings

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier


def fit(evidence, truth, hidden=0, epochs=25, decay=1e-3):
    """Layers that take `evidence` as it is. With no `hidden` units, it is a logistic regression."""
    mean, spread = evidence.mean(axis=0), evidence.std(axis=0) + 1e-6
    scaled = ((evidence - mean) / spread).astype(np.float32)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it stops after `epochs` on purpose
        if hidden:
            options = {"batch_size": min(512, len(truth)), "learning_rate_init": 0.005, "random_state": 0}
            model = MLPClassifier((hidden,), alpha=decay, max_iter=epochs, **options).fit(scaled, truth)
            weights, biases = list(model.coefs_), list(model.intercepts_)
        else:
            model = LogisticRegression(C=1 / (decay * len(truth)), max_iter=300).fit(scaled, truth)
            weights, biases = [model.coef_.T], [model.intercept_]
    weights[0] = weights[0] / spread[:, None]
    biases[0] = biases[0] - mean @ weights[0]
    layers = zip(weights, biases, strict=True)
    return [
        {"weights": w.astype(float).round(4).tolist(), "biases": b.astype(float).round(4).tolist()} for w, b in layers
    ]


def store(path, name, layers):
    """One model a line, beside those that the file has."""
    models = (json.loads(path.read_text()) if path.exists() else {}) | {name: layers}
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("{\n" + ",\n".join(f"{json.dumps(n)}: {json.dumps(m)}" for n, m in models.items()) + "\n}\n")
