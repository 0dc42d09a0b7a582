"""The standard normal distribution, branch-free."""

import math

from ..compiling.jit import inline
from .intrinsics import polynomial, select
from .vmath import exp, log, log1p

# The coefficients of Wichura, "Algorithm AS 241", Applied Statistics 37 (1988).
# fmt: off
_CENTRE_TOP = (
    3.3871328727963666080, 1.3314166789178437745e2, 1.9715909503065514427e3,
    1.3731693765509461125e4, 4.5921953931549871457e4, 6.7265770927008700853e4,
    3.3430575583588128105e4, 2.5090809287301226727e3,
)
_CENTRE_BOTTOM = (
    1.0, 4.2313330701600911252e1, 6.8718700749205790830e2, 5.3941960214247511077e3,
    2.1213794301586595867e4, 3.9307895800092710610e4, 2.8729085735721942674e4,
    5.2264952788528545610e3,
)
_TAIL_TOP = (
    1.42343711074968357734, 4.63033784615654529590, 5.76949722146069140550,
    3.64784832476320460504, 1.27045825245236838258, 2.41780725177450611770e-1,
    2.27238449892691845833e-2, 7.74545014278341407640e-4,
)
_TAIL_BOTTOM = (
    1.0, 2.05319162663775882187, 1.67638483018380384940, 6.89767334985100004550e-1,
    1.48103976427480074590e-1, 1.51986665636164571966e-2, 5.47593808499534494600e-4,
    1.05075007164441684324e-9,
)
_FAR_TOP = (
    6.65790464350110377720, 5.46378491116411436990, 1.78482653991729133580,
    2.96560571828504891230e-1, 2.65321895265761230930e-2, 1.24266094738807843860e-3,
    2.71155556874348757815e-5, 2.01033439929228813265e-7,
)
_FAR_BOTTOM = (
    1.0, 5.99832206555887937690e-1, 1.36929880922735805310e-1, 1.48753612908506148525e-2,
    7.86869131145613259100e-4, 1.84631831751005468180e-5, 1.42151175831644588870e-7,
    2.04426310338993978564e-15,
)
# A Chebyshev fit of Phi(-z) exp(z**2 / 2) / t in 2 t - 1, where t = 4 / (4 + z).
_SCALED_TAIL = (
    0.18882128260393785, 0.15197416049297302, 0.09678435018555673, 0.04663046448991294,
    0.01509914372258702, 0.0018850472417491558, -0.0008699230891126944, -0.0004077046156947422,
    3.333605188788428e-05, 5.777374668713711e-05, -4.76917128330055e-07, -8.786247032900856e-06,
    1.7864506480483164e-07, 1.4803223555287473e-06, -1.5622854202252456e-07,
    -2.5605922471411725e-07, 6.617114031618612e-08, 3.979109847946618e-08, -1.968673607618509e-08,
    -4.354781294849131e-09, 4.0129856285741565e-09, 1.0443709630427383e-10,
    -4.214620484326419e-10, 3.734119877608489e-11,
)
# fmt: on


@inline
def inverse_normal(p: float) -> float:
    q = p - 0.5
    tail = select(q < 0.0, p, 1.0 - p)
    depth = math.sqrt(-log(tail))
    far = depth > 5.0
    top = select(far, polynomial(depth - 5.0, _FAR_TOP), polynomial(depth - 1.6, _TAIL_TOP))
    bottom = select(
        far, polynomial(depth - 5.0, _FAR_BOTTOM), polynomial(depth - 1.6, _TAIL_BOTTOM)
    )
    central = abs(q) <= 0.425
    r = 0.180625 - q * q
    top = select(central, abs(q) * polynomial(r, _CENTRE_TOP), top)
    bottom = select(central, polynomial(r, _CENTRE_BOTTOM), bottom)
    return math.copysign(select(tail == 0.0, math.inf, top / bottom), q)


@inline
def log_normal_tails(z: float) -> tuple[float, float]:
    """ln Phi(z) and ln Phi(-z), however far out z is."""
    t = 4.0 / (4.0 + abs(z))
    small = log(t * polynomial(2.0 * t - 1.0, _SCALED_TAIL)) - 0.5 * z * z
    large = log1p(-exp(small))
    return select(z < 0.0, small, large), select(z < 0.0, large, small)
