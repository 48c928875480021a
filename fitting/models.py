"""Fitting one small model with scikit-learn, and writing it down as plain numbers under its features' names."""

import json
import warnings

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier


def fit(examples, hidden=0, epochs=10, decay=1e-3, without=(), members=1):
    """`examples` are pairs of evidence and truth. With no `hidden` units, it is a logistic regression.

    Several `members` are fitted from other starts, and their log odds are averaged, which makes one wider network.
    A feature whose name holds any word of `without` is left out.
    """
    names = examples[0][0].names
    used = [index for index, name in enumerate(names) if not any(word in name for word in without)]
    values = np.concatenate([evidence.values[:, used] for evidence, _ in examples])
    truth = np.concatenate([truth for _, truth in examples])
    mean, spread = values.mean(axis=0, dtype=float), values.std(axis=0, dtype=float) + 1e-3
    scaled = ((values - mean) / spread).astype(np.float32)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it stops after `epochs` on purpose
        networks = [_network(scaled, truth, hidden, epochs, decay, seed) for seed in range(members) if hidden]
        weights, biases = _averaged(networks) if hidden else _regression(scaled, truth, decay)
    weights[0] = weights[0] / spread[:, None]
    biases[0] = biases[0] - mean @ weights[0]
    return written([names[index] for index in used], weights, biases)


def _regression(values, truth, decay):
    model = LogisticRegression(C=1 / (decay * len(truth)), max_iter=300).fit(values, truth)
    return [model.coef_.T], [model.intercept_]


def _network(values, truth, hidden, epochs, decay, seed):
    """The last epoch takes large batches, so that the result does not depend on the last few examples."""
    options = {"learning_rate_init": 0.005, "random_state": seed, "warm_start": True}
    model = MLPClassifier((hidden,), batch_size=min(512, len(truth)), alpha=512 * decay, max_iter=epochs, **options)
    model.fit(values, truth)
    batch = min(8192, len(truth))
    model.set_params(batch_size=batch, alpha=batch * decay, max_iter=3, learning_rate_init=0.001).fit(values, truth)
    return *model.coefs_, *model.intercepts_


def _averaged(networks):
    first, last, first_biases, last_biases = zip(*networks, strict=True)
    return [np.hstack(first), np.vstack(last) / len(last)], [np.hstack(first_biases), np.mean(last_biases, axis=0)]


def written(names, weights, biases):
    def plain(values):
        return np.asarray(values, float).round(4).tolist()

    return {
        "features": dict(zip(names, plain(weights[0]), strict=True)),
        "later": [plain(own) for own in weights[1:]],
        "biases": [plain(own) for own in biases],
    }


def store(path, name, model):
    """Beside the models that the file has, with a line for each feature."""
    models = (json.loads(path.read_text()) if path.exists() else {}) | {name: model}
    text = json.dumps(models).replace('], "', '],\n"').replace('}, "', '},\n"')
    scratch = path.with_suffix(".part")
    scratch.write_text(text + "\n")
    scratch.replace(path)
