"""Simulators, public recordings and file readers.

Imports run one way: `simulators`, `public`, `readers`, `preprocessing`, `validation`, `messages`.
"""

import cofire


@cofire.hookimpl
def cofire_datasets() -> dict[str, str]:
    return {
        "planted": f"{__name__}.simulators.planted:planted",
        "planted-sparse": f"{__name__}.simulators.planted:planted_sparse",
        "lattice": f"{__name__}.simulators.lattice:lattice",
        "modulated": f"{__name__}.simulators.modulated:modulated",
        "sequences": f"{__name__}.simulators.sequences:sequences",
        "tuned": f"{__name__}.simulators.tuned:tuned",
        "subspaces": f"{__name__}.simulators.subspaces:subspaces",
        "retina": f"{__name__}.public.catalogue:retina",
        "culture": f"{__name__}.public.catalogue:culture",
        "cortex-rest": f"{__name__}.public.catalogue:cortex_rest",
        "cortex-run": f"{__name__}.public.catalogue:cortex_run",
        "tectum": f"{__name__}.public.catalogue:tectum",
        "v1-gratings": f"{__name__}.public.catalogue:v1_gratings",
        "songbird": f"{__name__}.public.catalogue:songbird",
        "reach": f"{__name__}.public.catalogue:reach",
        "network-100": f"{__name__}.simulators.networks.presets:network_100",
        "network-1000": f"{__name__}.simulators.networks.presets:network_1000",
        "nest-50": f"{__name__}.simulators.networks.nest:nest_50",
    }


@cofire.hookimpl
def cofire_readers() -> dict[str, str]:
    return {
        "suite2p": f"{__name__}.readers.suite2p:Suite2pReader",
        "alf": f"{__name__}.readers.alf:AlfReader",
        "phy": f"{__name__}.readers.phy:PhyReader",
        "klusters": f"{__name__}.readers.klusters:KlustersReader",
        "caiman": f"{__name__}.readers.caiman:CaimanReader",
        "nwb": f"{__name__}.readers.nwb:NwbReader",
        "scount": f"{__name__}.readers.scount:ScountReader",
        "challenge": f"{__name__}.readers.challenge:ChallengeReader",
        "zarr": f"{__name__}.readers.zarr_arrays:ZarrReader",
        "npy": f"{__name__}.readers.generic:NpyReader",
        "npz": f"{__name__}.readers.generic:NpzReader",
        "matlab": f"{__name__}.readers.generic:MatlabReader",
        "hdf5": f"{__name__}.readers.generic:Hdf5Reader",
        "other-binary": f"{__name__}.readers.generic:OtherBinaryReader",
        "text": f"{__name__}.readers.generic:TextReader",
        "text-folder": f"{__name__}.readers.generic:TextFolderReader",
        "excel": f"{__name__}.readers.generic:ExcelReader",
        "parquet": f"{__name__}.readers.generic:ParquetReader",
        "compressed": f"{__name__}.readers.compressed:CompressedReader",
        "other-text": f"{__name__}.readers.generic:OtherTextReader",
        "memory": f"{__name__}.readers.memory:MemoryReader",
    }
