nnlod_module(jobs PUBLIC nnlod_study nnlod_training)
nnlod_optimize_little(nnlod_jobs)
