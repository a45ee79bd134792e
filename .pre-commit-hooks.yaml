# For the pre-commit framework (pre-commit.com). `vine` has to be on PATH.
- id: vine-validate
  name: vine checks the staged plans
  entry: vine hook pre-commit
  language: system
  pass_filenames: false
  # The framework does not count a deleted file as changed, and deleting a plan can break a ref.
  always_run: true
  stages: [pre-commit, pre-merge-commit]
- id: vine-add-trailer
  name: vine adds the claimed task's trailer
  entry: vine hook prepare-commit-msg
  language: system
  stages: [prepare-commit-msg]
- id: vine-check-trailer
  name: vine checks the task trailer
  entry: vine hook commit-msg
  language: system
  stages: [commit-msg]
