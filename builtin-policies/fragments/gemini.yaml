# Opens Gemini CLI's login and API key, and for reading your settings for it.
# Its history is kept in the private home.
extends: [home]
fs:
  allow:
    - {path: ~/.gemini/extensions/**, read: true, execute: true, optional: true}
    - {path: ~/.gemini/settings.json, read: true, optional: true}
    - {path: ~/.gemini/GEMINI.md, read: true, optional: true}
    - {path: ~/.gemini/commands/**, read: true, optional: true}
    - {path: /etc/gemini-cli/**, read: true, optional: true}
    - {path: ~/.gemini/oauth_creds.json, read: true, write: true, optional: true}  # assay: ignore[reads-credentials] its own login
    - {path: ~/.gemini/google_accounts.json, read: true, write: true, optional: true}
env:
  allow: [GEMINI_API_KEY, GOOGLE_API_KEY, GOOGLE_CLOUD_*, GOOGLE_GEMINI_BASE_URL, GOOGLE_GENAI_*]
