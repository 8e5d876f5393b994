"""A random forest (Botha and Craig 2021), kept as arrays."""

import numpy as np

from rto.case.sensors.predictors import Array, Tree, Trees
from rto.sensors.estimator import Estimator, Table

MOST_ROWS = 5000  # drawn for each tree


class Forest(Estimator):
    """The defaults are the paper's: 100 trees, 8 deep. `importance_` is each column's share of the gain."""

    takes_lags = True

    def __init__(
        self, n_estimators: int = 100, max_depth: int = 8, min_samples_leaf: int = 1, random_state: int = 0
    ) -> None:
        self.n_estimators = n_estimators
        self.max_depth = max_depth
        self.min_samples_leaf = min_samples_leaf
        self.random_state = random_state

    def _fit(self, X: Array, y: Array) -> Trees:
        from sklearn.ensemble import RandomForestRegressor

        forest = RandomForestRegressor(
            self._whole("n_estimators", 1, 1000),
            max_depth=self._whole("max_depth", 1, 30),
            min_samples_leaf=self._whole("min_samples_leaf", 1, 10**6),
            max_samples=MOST_ROWS if len(X) > MOST_ROWS else None,
            random_state=self._whole("random_state", 0, 2**32 - 1),
        ).fit(X, y)
        self.importance_ = forest.feature_importances_
        trees = [
            Tree(
                column=np.maximum(tree.feature, -1).tolist(),
                left=tree.children_left.tolist(),
                right=tree.children_right.tolist(),
                value=np.where(tree.feature < 0, tree.value[:, 0, 0], tree.threshold).tolist(),
            )
            for tree in (member.tree_ for member in forest.estimators_)
        ]
        return Trees(columns=X.shape[1], trees=trees)

    def tables(self) -> list[Table]:
        return [self._ranked("Importance", self.importance_)]
