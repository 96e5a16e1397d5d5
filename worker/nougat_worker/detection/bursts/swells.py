"""Some keys have short runs of odd values all the time. Evidence that often swells and subsides is worth less."""

from nougat_worker.detection.bursts.tuning import BY_CHANCE, FALL, RISE, STANDS_OUT
from nougat_worker.detection.state.bursts import Bursts
from nougat_worker.detection.state.plan import Plan
from nougat_worker.native.compiler import compiled, inlined


@inlined
def discounted(own: Bursts, plan: Plan, feature: int, evidence: float) -> float:
    plan.evidence.undiscounted[feature] = max(plan.evidence.undiscounted[feature], evidence)
    return float(evidence - max(own.usual_swell[feature] - STANDS_OUT, 0.0))


@compiled
def follow_swells(own: Bursts, plan: Plan, has_burst: bool) -> None:
    """Once all lengths have been weighed."""
    for feature in range(plan.features):
        evidence, height = plan.evidence.undiscounted[feature], own.swell[feature]
        if evidence <= BY_CHANCE and height and not has_burst:
            usual = own.usual_swell[feature]
            own.usual_swell[feature] += (height - usual) * (RISE if height > usual else FALL)
        own.swell[feature] = max(height, evidence) if evidence > BY_CHANCE and not has_burst else 0.0
