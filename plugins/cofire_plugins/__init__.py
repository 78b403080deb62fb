"""The built-in learners, surrogates, scorers and suites."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import cofire


@cofire.hookimpl
def cofire_learners() -> dict[str, str]:
    patterns = f"{__name__}.learners.patterns"
    assemblies = f"{__name__}.learners.assemblies"
    connectivity = f"{__name__}.learners.connectivity"
    prediction = f"{__name__}.learners.prediction"
    return {
        "adl": f"{patterns}.adl:ADL",
        "radl": f"{patterns}.radl:RADL",
        "ksvd": f"{patterns}.ksvd:KSVD",
        "analysis-ksvd": f"{patterns}.analysis_ksvd:AnalysisKSVD",
        "lc-ksvd1": f"{patterns}.lc_ksvd:LCKSVD1",
        "lc-ksvd2": f"{patterns}.lc_ksvd:LCKSVD2",
        "odl": f"{patterns}.odl:ODL",
        "pca": f"{patterns}.pca:PCA",
        "ica": f"{patterns}.ica:ICA",
        "nmf": f"{patterns}.nmf:NMF",
        "patterns/noisy-or": f"{assemblies}.noisy_or.estimators:NoisyOrPatterns",
        "raw": f"{patterns}.controls:Raw",
        "count": f"{patterns}.controls:Count",
        "noisy-or": f"{assemblies}.noisy_or.estimators:NoisyOr",
        "sgc": f"{assemblies}.sgc:SGC",
        "ica-cs": f"{assemblies}.ica:ICACS",
        "ica-mp": f"{assemblies}.ica:ICAMP",
        "promax": f"{assemblies}.promax:Promax",
        "core": f"{assemblies}.core:CORE",
        "svd-ensembles": f"{assemblies}.svd_ensembles:SVDEnsembles",
        "xsembles": f"{assemblies}.xsembles:Xsembles",
        "density-peaks": f"{assemblies}.density_peaks:DensityPeaks",
        "linkage": f"{assemblies}.linkage:Linkage",
        "seqnmf": f"{assemblies}.seqnmf:SeqNMF",
        "random-groups": f"{assemblies}.controls:RandomGroups",
        "no-assemblies": f"{assemblies}.controls:NoAssemblies",
        "truth": f"{assemblies}.controls:TrueAssemblies",
        "correlation": f"{connectivity}.correlation:Correlation",
        "conditioned-correlation": f"{connectivity}.correlation:ConditionedCorrelation",
        "gte": f"{connectivity}.gte:GTE",
        "cte": f"{connectivity}.cte:CTE",
        "information-gain": f"{connectivity}.information_gain:InformationGain",
        "partial-correlation": f"{connectivity}.partial_correlation:PartialCorrelation",
        "partial-correlation-plain": f"{connectivity}.partial_correlation:PlainPartialCorrelation",
        "clr-sum": f"{connectivity}.clr_sum:CLRSum",
        "deconvolution-ensemble": f"{connectivity}.deconvolution_ensemble:DeconvolutionEnsemble",
        "topological-forest": f"{connectivity}.topological_forest:TopologicalForest",
        "score-pooling": f"{connectivity}.score_pooling:ScorePooling",
        "pattern-counts": f"{connectivity}.pattern_counts:PatternCounts",
        "cnn": f"{connectivity}.cnn:CNN",
        "cofiring": f"{connectivity}.cofiring:Cofiring",
        "group-patch": f"{prediction}.group_patch:GroupPatch",
        "npdl": f"{prediction}.npdl:NPDL",
        "vae": f"{prediction}.vae:VAE",
        "lda": f"{prediction}.lda:LDA",
        "lnp": f"{prediction}.lnp:LNP",
        "random-forest": f"{prediction}.random_forest:RandomForest",
        "gradient-boosting": f"{prediction}.gradient_boosting:GradientBoosting",
        "constant": f"{prediction}.constant:Constant",
    }


@cofire.hookimpl
def cofire_surrogates() -> dict[str, str]:
    surrogates = f"{__name__}.surrogates"
    return {
        "circular-shift": f"{surrogates}.circular_shift:CircularShift",
        "fixed-margins": f"{surrogates}.fixed_margins:FixedMargins",
        "interval-shuffle": f"{surrogates}.interval_shuffle:IntervalShuffle",
        "jitter": f"{surrogates}.jitter:Jitter",
        "bit-flip": f"{surrogates}.bit_flip:BitFlip",
    }


@cofire.hookimpl
def cofire_scorers() -> dict[str, str]:
    scorers = f"{__name__}.scorers"
    return {
        "svm": f"{scorers}.patterns.svm:SVM",
        "svm-tuned": f"{scorers}.patterns.svm:TunedSVM",
        "residual-auc": f"{scorers}.patterns.reconstruction:ResidualAUC",
        "reconstruction": f"{scorers}.patterns.reconstruction:Reconstruction",
        "denoising": f"{scorers}.patterns.reconstruction:Denoising",
        "recovery": f"{scorers}.patterns.recovery:Recovery",
        "stability": f"{scorers}.patterns.stability:Stability",
        "assemblies/recovery": f"{scorers}.assemblies.matching:Recovery",
        "assemblies/stability": f"{scorers}.assemblies.matching:Stability",
        "bits": f"{scorers}.assemblies.bits:Bits",
        "decoding": f"{scorers}.assemblies.decoding:Decoding",
        "false-assemblies": f"{scorers}.assemblies.matching:FalseAssemblies",
        "auroc": f"{scorers}.connectivity.wiring:AUROC",
        "auprc": f"{scorers}.connectivity.wiring:AUPRC",
        "orientation": f"{scorers}.connectivity.wiring:Orientation",
        "balanced-accuracy": f"{scorers}.prediction.counts:BalancedAccuracy",
        "accuracy": f"{scorers}.prediction.counts:Accuracy",
        "rmse": f"{scorers}.prediction.counts:RMSE",
        "mae": f"{scorers}.prediction.counts:MAE",
        "spike-auc": f"{scorers}.prediction.counts:SpikeAUC",
        "pseudo-r2": f"{scorers}.prediction.counts:PseudoR2",
    }


@cofire.hookimpl
def cofire_suites() -> dict[str, Callable[[], Path]]:
    files = sorted(Path(__file__).with_name("suites").glob("*.toml"), key=lambda file: file.stem)
    return {file.stem: partial(Path, file) for file in files}
