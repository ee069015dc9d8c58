"""The modified Ramberg-Osgood law, its fit, and the strain-life constants."""

import numpy as np
import pytest

from fe_plugin.core.errors import InputError
from fe_plugin.materials import steels
from fe_plugin.materials.hardening import Hardening
from fe_plugin.materials.strain_life import StrainLifeConstants

E = 200e3
LAW = Hardening(sigma_0=500, alpha=1.95, m=12.65, proportional_limit=350)
STRAINS = np.concatenate([np.linspace(0, 0.005, 30), np.linspace(0.006, 0.08, 30)])


def test_is_elastic_up_to_the_proportional_limit_and_odd():
    at_sigma_0 = 500 * (1 + 1.95 * (1 - 0.7**12.65)) / E
    assert LAW.strain([350, -100, 500, -500], E) == pytest.approx(
        [350 / E, -100 / E, at_sigma_0, -at_sigma_0]
    )
    assert LAW.stress([350 / E, -at_sigma_0, 0], E) == pytest.approx([350, -500, 0])


def test_fit_recovers_the_constants():
    fitted = Hardening.fit(STRAINS, LAW.stress(STRAINS, E), E=E, sigma_0=500)
    assert fitted.model_dump() == pytest.approx(LAW.model_dump(), rel=1e-5)


def test_fit_takes_a_noisy_shuffled_curve_with_necking():
    random = np.random.default_rng(0)
    strain = np.append(STRAINS, [0.1, 0.12])
    stress = np.append(LAW.stress(STRAINS, E) + random.normal(0, 2, len(STRAINS)), [550, 400])
    order = random.permutation(len(strain))
    fitted = Hardening.fit(strain[order], stress[order], E=E)
    assert fitted.stress(STRAINS, E) == pytest.approx(LAW.stress(STRAINS, E), abs=3)
    assert fitted.strain(fitted.sigma_0, E) - fitted.sigma_0 / E == pytest.approx(0.002, rel=0.1)


@pytest.mark.parametrize(
    ("strain", "stress", "cause"),
    [
        (100 * STRAINS[:35], LAW.stress(STRAINS[:35], E), "percent"),
        (STRAINS, E * STRAINS, "plastic strain"),
        (STRAINS, STRAINS[1:], "equal length"),
        ([0, np.nan], [0, 1], "finite"),
    ],
)
def test_fit_refuses_what_is_no_tensile_curve(strain, stress, cause):
    with pytest.raises(InputError, match=cause):
        Hardening.fit(strain, stress, E=E)


def test_refuses_constants_in_the_wrong_form():
    with pytest.raises(InputError, match="both are stresses"):
        LAW.replace(proportional_limit=0.7)
    with pytest.raises(InputError, match="m: should be greater"):
        LAW.replace(m=1 / 12.65)
    with pytest.raises(InputError, match="b: should be less than 0"):
        steels.GUSSET_STEEL.strain_life.replace(b=0.101)


def test_cyclic_curve_follows_from_the_strain_life_constants():
    given = steels.GUSSET_STEEL.strain_life.model_dump(exclude={"K", "n"})
    law = StrainLifeConstants(**given)
    reversals = 1e4
    assert (law.sigma_f * reversals**law.b / law.K) ** (1 / law.n) == pytest.approx(0.422 * reversals**law.c)
    with pytest.raises(InputError, match="n: is required"):
        StrainLifeConstants(**given, K=1270)
