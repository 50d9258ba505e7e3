"""The numbers that steer the default method, each with its reason, and the rules that they switch.

N is the number of variables. A length is a share of the unit cube's side, unless it is said to be in radii.
A share is of the next trials. The values were chosen on generated problems, not on the reported ones.
"""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Constants:
    # The opening design
    opening: float = 2.0
    """Trials for each variable before any model. Fewer would start the first descent in a random basin."""
    opening_structured: float = 1.0
    """The same with constraints or outputs, whose linear models are of use after N + 1 trials."""
    opening_most: int = 100
    """So that a large problem does not spend its whole budget on the opening."""

    # The weights in the pool
    scheme_share: float = 1 / 16
    """Any fixed share gives the guarantee. This one costs a long run little."""
    scheme_ramp: float = 100.0
    """The trials over which that share grows from 0, since a short run gains nothing by the guarantee."""
    descent_share: float = 0.9
    """Of the incumbent's region while it is young: the quickest gains are there."""
    young: float = 12
    """Trials for each variable after which that share falls, as the region may be in the wrong valley."""
    old_share: float = 0.25
    """The least that it falls to."""
    creeping_share: float = 0.65
    """The most for a region that seemed to have located its minimum, and yet goes on gaining."""
    polish_share: float = 0.045
    """For a located minimum, where further trials only add digits."""
    polish_trials: float = 40
    """Trials for each variable that a full descent takes. The end of the budget is kept for it."""
    multistart_least: float = 0.13
    """The share of other regions where basins are wide, since the global model finds those by itself."""
    multistart_structured: float = 0.5
    """The same with constraints or models of the outputs, under which a descent is short."""
    multistart_most: float = 0.65
    """The same where valleys are long, and only a descent shows what a basin holds."""
    improvement_most: float = 0.9
    """Expected improvement's share of the global trials, while it expects anything."""
    improvement_structured: float = 0.6
    """The same where descents are short, and need spread-out starts more than good ones."""
    improvement_least: float = 0.5
    """The same once it does not, so that it can still learn that it was wrong."""
    improvement_full: float = 3e-4
    """The expected improvement, in typical rises of the goal, below which that share falls."""
    composite_share: float = 0.7
    """Of expected improvement's trials, those chosen through the outputs. The rest hedge on the score."""

    # Space filling
    wall: float = 1.25
    """A gap is at most this times N times its distance from a wall, or the faces would get most trials."""
    leaning: float = 3.0
    """A gap beside the best trial counts as e to this power times one beside the worst."""

    # The Gaussian process
    patch: int = 100
    """Trials in one fit. Its cost is cubic, so beyond this it models one neighbourhood at a time."""
    grain: float = 0.009
    """Trials closer than this are a trust region's business, and would make the fit ill-conditioned."""
    kernel_order: float = 16
    """Nearly Gaussian, as simulators are smooth; the heavier tail keeps the matrix well conditioned."""
    least_improvement: float = 0.03
    """In typical rises of the goal. Smaller gains are left to the trust regions."""
    decades: float = 5.0
    """The ratio of a variable's bounds from which a log scale is considered."""
    scale_evidence: float = 3.0
    """The gain in log likelihood that a change of scales needs. It doubles at 30 trials."""

    # Starts
    start_quantile: float = 0.6
    """Only trials among this share of the best start a region."""
    first_radius: float = 0.16
    """The most, in two variables. It grows with the cube's diagonal."""
    first_radius_structured: float = 0.25
    """The same where outputs are modelled, since they stay nearly linear for longer than a score."""
    start_radius: float = 0.55
    """As a share of the distance to the start's neighbours, within which its basin is likely to end."""
    remote_radius: float = 0.7
    """The same for a remote start, which has further to go."""
    guess_radius: float = 0.25
    """A user's start point is taken to be right within this share of each of its numbers."""

    # A trust region's radius, by the ratio of the actual gain to the expected one
    poor_ratio: float = 0.1
    """Below it a step is a miss."""
    good_ratio: float = 0.47
    """Above it the radius follows the step's length."""
    growth: float = 2.2
    """The new radius after a good step, in lengths of that step."""
    least_growth: float = 0.36
    """In radii, so that one short step does not leave the model without near trials."""
    shrinkage: float = 0.8
    """After a miss by a model that was well poised. It is mild, as the miss has also improved the model."""
    unpoised_shrinkage: float = 0.95
    """After a miss by one that was not: the geometry is to blame, and is repaired first."""
    first_shrinkage: float = 0.5
    """After a miss before any gain, when the first radius was only a guess."""
    correction: float = 0.9
    """After a miss that a model of the outputs can correct. 0 treats it as any other miss."""

    # Geometry steps, by the precision of the gradient in its least known direction
    spanned: float = 0.045
    """Below it the model cannot give a step."""
    poised: float = 1.8
    """Below it a miss may be the geometry's fault."""
    repairs: float = 0.35
    """Geometry steps for each variable after a miss. A full new stencil would waste trials."""
    repairs_structured: float = 0.2
    """The same where outputs are modelled, and each miss has already corrected the model."""
    outputs_repair: float = 0.4
    """In radii. A model of the outputs interpolates, so a shorter step gives it a truer slope."""

    # The end of a trust region
    located: float = 0.01
    """A minimum that is known this closely is located, and the rest is polish."""
    optimism: float = 4.0
    """A region ends if so many times the gain that it expects would not beat the incumbent."""
    slack: float = 0.2
    """Until it is located, it is also credited with this share of its gain so far."""
    merge: float = 1.5
    """In radii. A better trial of another region within it shows that both are in one basin."""
    merge_structured: float = 0.15
    """The most that this may be in the cube, under models that reach across several basins."""
    polish_gain: float = 0.003
    """As a share of the lower quartile's height. A region that gains less is only polishing."""
    collapse: float = 1e-3
    """A radius that has shrunk by this factor with no gain has met noise or rounding."""

    # Workers that a region could do without
    apart: float = 0.2
    """In lengths of the step. A step this close to a pending trial would add nothing."""
    spare_most: float = 2
    """Stencils of N + 1 trials that a region may have pending."""
    spare_steps: float = 0.2
    """The share of them that try another radius. The rest prepare the next model."""
    spare_spread: float = 0.5
    """Those lie this many lengths of the pending step from its point."""
    spare_nearest: float = 0.2
    """Or from a point that is at least this far along it, since the step may well miss."""

    # The local models; see `local.regression` for the first six
    isotropy: float = 0.027
    cubic: float = 10.0
    quartic: float = 0.017
    irregular: float = 0.1
    kink: float = 0.025
    roughness: float = 0.0015
    roughness_spread: float = 4.3
    """The prior deviation of the log of the roughness, which each region learns. 0 keeps it fixed."""
    noise_evidence: float = 7.5
    """The gain in log likelihood that noise must bring, since assuming it wrongly costs the last digits."""
    steepness: float = 0.4
    """How much less a trial counts for lying far above the centre, where a quadratic fits worst."""
    blow_up: float = 30.0
    """Outputs that rise so many times as steeply as at the median trial are no longer interpolated."""
    warp_cost: float = 0.1
    """In log likelihood for each trial, so that a true quadratic is left unwarped."""
    trials_per_term: float = 1.5
    """Trials in a fit, for each coefficient of a full quadratic. More would be too far away to help."""
    local_trials: int = 110
    """The most in a fit, whose cost is cubic."""
    local_per_variable: int = 10
    """The same for each variable, if that is more."""
    few_outputs: int = 20
    """Up to so many outputs each have a warp. A long curve shares one solution."""
    shape_rate: float = 0.16
    """The share of the way to the Hessian's shape that the ellipsoid goes with each result."""
    shape_variables: int = 6
    """Beyond so many, that share falls as 1 / N, since one result says ever less about a Hessian."""
    slope_weight: float = 0.7
    """Where the slope outweighs the curvature, the curvature says little about the best shape."""
    outputs_bias: float = 0.7
    """The outputs' model is used unless the log of its errors is this much above the score model's."""
    kinks_after: float = 10
    """Trials for each variable before a region tries a maximum of quadratics, which needs many."""
    kinks_bias: float = 0.4
    """A credit on the log of that model's errors: its steps follow a kink even when its values are off."""

    # Several goals
    front_weight: float = 15.0
    """Of the front's own subproblems together, against space filling, which looks for other pieces."""
    front_least: float = 0.15
    """The least share of that for each, so that a change of fortune is noticed."""
    front_margin: float = 0.1
    """How far the reference point lies beyond the nadir, as a share of the front's extent."""
    gaps_a_turn: int = 3
    """The most gaps whose steps are planned for one trial."""
    tilt: float = 0.01
    """The weight of the goals' sum in a gap's minimax problem."""

    # Discrete steps
    discrete_odds: float = 16.0
    """Their weight over that of the rest, where every variable is a bit, a label, a place or has a price."""
    discrete_trials: int = 100
    """The nearest so many enter a fit."""
    discrete_trials_flat: int = 200
    """The same for bits, labels and orders, whose many interactions only far trials can show."""
    least_moves: float = 4.0
    """An integer program's radius falls no lower, since a gain at a limit needs several moves at once."""
    most_moves: float = 6.0
    """After the first descent it rises no higher, or each would leap back to the minimum that is known."""
    first_slack: float = 0.15
    slack_trials: float = 2.0
    """The share of a constraint's slack that a step may use rises from the first to 1 within so many trials
    for each variable. As on an interior-point method's path, the savings that need least slack come first."""
    pending_draw: float = 0.3
    """The share of the models' error that is drawn at random, so that a step differs from a pending one."""
    least_chance: float = 0.08
    """A descent by prices has ended when its best step is less likely than this to be feasible."""
    least_gain: float = 0.02
    """Or when it expects less than this share of its gap to the incumbent, or of a noised descent's gain."""
    patience: int = 10
    noised_patience: int = 7
    """Or after so many misses in a row."""
    noised_trials: float = 0.7
    """The most in a noised descent, for each variable. It only has to reach another basin."""
    price_noise: float = 1.5
    """The deviation of the log of a price's factor. With less, most descents return to where they began."""
    acceptance: float = 0.02
    """The next descent starts from the last one's end, if it costs at most this share more than the best."""

    # Noise
    noise_refit: int = 50
    """The models are fitted again when the results have grown by one part in so many."""
    noise_improvement: float = 0.7
    """Expected improvement's share of the global search. Space filling has the rest."""
    refinement_first: float = 0.1
    refinement_last: float = 0.9
    """Refinement's share of the trials at the start and at the end of the budget."""
    refinement_near: float = 0.01
    refinement_far: float = 0.6
    """The distances from the incumbent between which it looks for rivals and trials."""
    common_seed: int = 4
    """Trials of different designs that share a seed."""
    squares_rise: float = 3.0
    """By how many times a noisy sum of squares has risen where its terms' slopes are measured."""

    # Rules with no number of their own
    outputs: bool = True
    warping: bool = True
    margins: bool = True
    remote_starts: bool = True


WITHOUT: dict[str, dict[str, Any]] = {
    "models of the outputs": {"outputs": False},
    "expected improvement": {
        "improvement_most": 0.0,
        "improvement_structured": 0.0,
        "improvement_least": 0.0,
    },
    "input warping": {"decades": 1e300},
    "output warping": {"warping": False},
    "remote starts": {"remote_starts": False},
    "ending hopeless regions": {"optimism": 1e100},
    "second-order corrections": {"correction": 0.0},
    "variable metric": {"shape_rate": 0.0},
    "learnt roughness": {"roughness_spread": 0.0},
    "maximum of quadratics": {"kinks_after": 1e300},
    "constraint margins": {"margins": False},
    "discrete steps": {"discrete_odds": 0.0},
    "slack held back": {"first_slack": 1.0},
    "noised prices": {"price_noise": 0.0},
    "spare workers": {"spare_most": 0.0},
}
"""For each rule, the constants that switch it off. The benchmarks measure what each is worth."""
