# Hides the .env files that git does not track. They read as empty.
backend: auto
fs:
  deny:
    - path: "${REPO}/**/.env"
      hide: true
      except: [node_modules/, site-packages/, vendor/]
    - path: "${REPO}/**/.env.*"
      hide: true
      except: [node_modules/, site-packages/, vendor/, "*.example", "*.sample", "*.template", "*.dist"]
