import numpy as np
import pytest
from scipy import sparse
from sklearn import datasets, linear_model, model_selection, pipeline, preprocessing
from sklearn.utils.estimator_checks import check_estimator

from bhtbp import SparseRegressor

pytestmark = pytest.mark.filterwarnings("ignore::bhtbp.RecoveryWarning")
X, Y = datasets.load_diabetes(return_X_y=True, scaled=False, as_frame=True)


def test_it_passes_scikit_learns_checks():
    check_estimator(SparseRegressor(), on_skip=None)


def test_on_raw_data_it_predicts_as_well_as_a_tuned_lasso():
    lasso = pipeline.make_pipeline(preprocessing.StandardScaler(), linear_model.LassoCV())
    own, rival = (
        model_selection.cross_val_score(m, X, Y).mean() for m in (SparseRegressor(), lasso)
    )
    assert own > rival - 0.02


def test_units_offsets_and_sparse_storage_change_no_prediction():
    expected = SparseRegressor().fit(X, Y).predict(X, return_std=True)
    for other in (X * np.geomspace(1e-6, 1e6, 10), X + 1000, sparse.csr_array(X.to_numpy())):
        found = SparseRegressor().fit(other, Y).predict(other, return_std=True)
        np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_it_finds_the_model_and_its_intervals_cover_new_observations():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(2080, 150)) + rng.normal(size=(2080, 1))
    y = 7 + features[:, :3] @ [3, -2, 1.5] + 0.3 * rng.normal(size=2080)
    fitted = SparseRegressor().fit(features[:80], y[:80])
    mean, std = fitted.predict(features[80:], return_std=True)
    assert np.flatnonzero(fitted.support_).tolist() == [0, 1, 2]
    assert fitted.intercept_ == pytest.approx(7, abs=0.15)
    assert 0.9 < np.mean(np.abs(y[80:] - mean) < 1.96 * std) < 0.99
