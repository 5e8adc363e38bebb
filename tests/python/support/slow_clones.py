"""Mixed infections by brute force: a sum over every number of clones and what each one is."""

from collections import defaultdict

import numpy as np
from scipy import stats

from haplofield.genetics.haplotypes import haplotype_list
from support.slow_model import haplotype_prevalences

MOST_CLONES = 60


def mixtures(frequencies, rate):
    """The probability of each set of haplotypes, as a sample gains one clone after another."""
    found, so_far = defaultdict(float), {frozenset(): 1.0}
    for clones in range(1, MOST_CLONES):
        before, so_far = so_far, defaultdict(float)
        for held, probability in before.items():
            for haplotype, frequency in enumerate(frequencies):
                so_far[held | {haplotype}] += probability * frequency
        chance = stats.poisson.pmf(clones, rate) / stats.poisson.sf(0, rate)
        for held, probability in so_far.items():
            found[held] += chance * probability
    return found


def outcome(model, row, held):
    """What a laboratory makes of a sample: "pure", "mixed", "absent" or "left out"."""
    members, readings = model.membership[model.row_label[row]], model.readings
    inside = [members[haplotype] for haplotype in held]
    if readings.panel[row] < 0:
        carried = any(inside) and not readings.alone[row]
        return "pure" if all(inside) else "mixed" if carried else "absent"
    panel = readings.panels[readings.panel[row]]
    alleles = haplotype_list(model.pools.markers).alleles[:, panel.loci]
    calls = [set(locus) for locus in alleles[list(held)].T]
    mixed = [call for call in calls if len(call) > 1]
    if mixed:
        certain = len(mixed) == 1 and len(mixed[0]) == 2 and 0 in mixed[0]
        if not certain or (panel.partners < 0).all():
            return "left out"
    mutant = (alleles == [max(call) for call in calls]).all(axis=1)
    return "absent" if not members[mutant].all() else "mixed" if mixed else "pure"


def outcomes(model, particle):
    """(count, 3): the shares of pure, mixed and absent among the samples that are not left out."""
    p = haplotype_prevalences(model, particle.coefficients[0], model.design, particle.f[0])
    pools = [mixtures(*pair) for pair in zip(p.T, np.exp(particle.log_rate[0]), strict=True)]
    found = []
    for row, pool in enumerate(model.row_pool):
        total = defaultdict(float)
        for held, probability in pools[pool].items():
            total[outcome(model, row, held)] += probability
        found.append([total[name] for name in ("pure", "mixed", "absent")])
    return found / np.sum(found, axis=1, keepdims=True)


def log_probabilities(model, particle):
    """Of each count, before its weight."""
    found, wrong = [], particle.wrong[0]
    rows = outcomes(model, particle), model.present, model.tested, model.readings.mixed
    for p, present, tested, mixed in zip(*rows, strict=True):
        counts, ways = [present - mixed, mixed, tested - present], (tested + 1) * (present + 1)
        if mixed < 0:
            counts, ways, p = [present, tested - present], tested + 1, np.array([p[:2].sum(), p[2]])
        counts = np.array(counts, int)
        if model.overdispersed:
            right = stats.dirichlet_multinomial.pmf(counts, particle.kappa[0] * p, int(tested))
        else:
            right = stats.multinomial.pmf(counts, tested, p)
        found.append(np.log((1 - wrong) * right + wrong / ways))
    return np.array(found)
