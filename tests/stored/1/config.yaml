seed: 7
figures:
  old:
    trials: 2
    sweeps: [{solvers: [bht-bp], n: 64, n_d: 32, snr_db: {from: 20, to: 20, step: 5}}]
