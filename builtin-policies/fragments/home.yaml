# A home of the project's own, which lasts from run to run and takes caches and state.
fs:
  private: ["~"]
env:
  set:
    npm_config_cache: "${HOME}/.npm"
