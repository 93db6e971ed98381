# What `ieeg-notebooks fetch` offers. Sizes and checksums are those that the data set publishes.
openneuro-faces:
  about: >-
    One patient looks at faces, buildings and four other kinds of picture: 47 ECoG and 44 depth
    contacts, 144 trials, 512 Hz. OpenNeuro ds004194, CC0.
  credit: |
    One run of the "Visual ECoG dataset" by Iris Groen and others, OpenNeuro ds004194,
    doi:10.18112/openneuro.ds004194.v3.0.0. Licence: CC0.
    Its authors ask users of this task to cite Brands et al. (2024), "Temporal dynamics of
    short-term neural adaptation in human visual cortex", doi:10.1101/2023.09.13.557378.
  labels: {"1": bodies, "2": buildings, "3": faces, "4": objects, "5": scenes, "6": scrambled}
  notebooks: 01 04
  parameters: |
    # Faces against buildings. CREDIT.txt says whose data these are.
    recording: bids
    events: events.tsv  # the data set's own table, with words for the codes in trial_type
    conditions: [faces, buildings]
    epoch_window: [-0.4, 0.85]  # trials are as little as 1.25 s apart
    # target: O02  # for notebook 04, which otherwise takes the first channel
  files:
    dataset_description.json:
      bytes: 2351
      hash: sha256:5ed7f9086420321f9a0c6da81f667859cf6569cef035ccd5553f057fca932203
      url: https://raw.githubusercontent.com/OpenNeuroDatasets/ds004194/375115654d143b1567b6732217fe6d2b35fa7422/dataset_description.json
    sub-p14/ses-nyuecog01/ieeg/sub-p14_ses-nyuecog01_acq-clinical_coordsystem.json:
      bytes: 339
      hash: sha256:fb865588193051bc78acb7ba9db35dd767f655f0ec86be8a8af83a4ee6390d8c
      url: https://raw.githubusercontent.com/OpenNeuroDatasets/ds004194/375115654d143b1567b6732217fe6d2b35fa7422/sub-p14/ses-nyuecog01/ieeg/sub-p14_ses-nyuecog01_acq-clinical_coordsystem.json
    sub-p14/ses-nyuecog01/ieeg/sub-p14_ses-nyuecog01_acq-clinical_electrodes.tsv:
      bytes: 6561
      hash: sha256:50ac92cb76479a386e43c914082c704bbd03ee3e278f107c5248f37cfd71f2a3
      url: https://raw.githubusercontent.com/OpenNeuroDatasets/ds004194/375115654d143b1567b6732217fe6d2b35fa7422/sub-p14/ses-nyuecog01/ieeg/sub-p14_ses-nyuecog01_acq-clinical_electrodes.tsv
    sub-p14/ses-nyuecog01/ieeg/sub-p14_ses-nyuecog01_task-sixcatloctemporal_acq-clinical_run-01_channels.tsv:
      bytes: 6276
      hash: sha256:b348a537749f0d81a604438d4f933e24c0c4e78fae9c058dbd644289db73d2a2
      url: https://raw.githubusercontent.com/OpenNeuroDatasets/ds004194/375115654d143b1567b6732217fe6d2b35fa7422/sub-p14/ses-nyuecog01/ieeg/sub-p14_ses-nyuecog01_task-sixcatloctemporal_acq-clinical_run-01_channels.tsv
    sub-p14/ses-nyuecog01/ieeg/sub-p14_ses-nyuecog01_task-sixcatloctemporal_acq-clinical_run-01_events.tsv:
      bytes: 19625
      hash: sha256:3552ec114d8ebe2d034d220106c2861b8515285e6f403435304f4f0c51313729
      url: https://raw.githubusercontent.com/OpenNeuroDatasets/ds004194/375115654d143b1567b6732217fe6d2b35fa7422/sub-p14/ses-nyuecog01/ieeg/sub-p14_ses-nyuecog01_task-sixcatloctemporal_acq-clinical_run-01_events.tsv
    sub-p14/ses-nyuecog01/ieeg/sub-p14_ses-nyuecog01_task-sixcatloctemporal_acq-clinical_run-01_ieeg.eeg:
      bytes: 47988320
      hash: md5:868417cec5f07c21a96108233351c0e4
      url: https://s3.amazonaws.com/openneuro.org/ds004194/sub-p14/ses-nyuecog01/ieeg/sub-p14_ses-nyuecog01_task-sixcatloctemporal_acq-clinical_run-01_ieeg.eeg?versionId=K0FX5EoBI.1SHMPgluGw.JavJ2.gwy6K
    sub-p14/ses-nyuecog01/ieeg/sub-p14_ses-nyuecog01_task-sixcatloctemporal_acq-clinical_run-01_ieeg.json:
      bytes: 1523
      hash: sha256:a070ff95617004715b66b0a0bb3c1d8b41c3bf6622a83e61cfda38026e6fdd52
      url: https://raw.githubusercontent.com/OpenNeuroDatasets/ds004194/375115654d143b1567b6732217fe6d2b35fa7422/sub-p14/ses-nyuecog01/ieeg/sub-p14_ses-nyuecog01_task-sixcatloctemporal_acq-clinical_run-01_ieeg.json
    sub-p14/ses-nyuecog01/ieeg/sub-p14_ses-nyuecog01_task-sixcatloctemporal_acq-clinical_run-01_ieeg.vhdr:
      bytes: 1954
      hash: md5:36c0d2cc576967df954f68494d77fb22
      url: https://s3.amazonaws.com/openneuro.org/ds004194/sub-p14/ses-nyuecog01/ieeg/sub-p14_ses-nyuecog01_task-sixcatloctemporal_acq-clinical_run-01_ieeg.vhdr?versionId=4zFgIXKYFQc4eWZBxd9EQEuaVX0Rg.G8
    sub-p14/ses-nyuecog01/ieeg/sub-p14_ses-nyuecog01_task-sixcatloctemporal_acq-clinical_run-01_ieeg.vmrk:
      bytes: 471
      hash: md5:0571c25bf0b2a9470354a39589f7c37a
      url: https://s3.amazonaws.com/openneuro.org/ds004194/sub-p14/ses-nyuecog01/ieeg/sub-p14_ses-nyuecog01_task-sixcatloctemporal_acq-clinical_run-01_ieeg.vmrk?versionId=S28yQ045HN5FCOt0r9edY_zPpQArpyRq
