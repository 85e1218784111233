# A JDK, Maven and Gradle, from the distribution, an archive or SDKMAN. Not ~/.m2, which holds passwords.
extends: [users, tmp, home]
fs:
  allow:
    - {path: "${env:JAVA_HOME}/**", read: true, execute: true, optional: true}
    - {path: "${env:MAVEN_HOME}/**", read: true, execute: true, optional: true}
    - {path: "${env:GRADLE_HOME}/**", read: true, execute: true, optional: true}
    - {path: ~/.sdkman/candidates/**, read: true, execute: true, optional: true}
    - {path: ~/.jdks/**, read: true, execute: true, optional: true}
    - {path: /opt/java/**, read: true, execute: true, optional: true}
    - {path: /etc/java*/**, read: true, optional: true}
    - {path: /etc/maven/**, read: true, optional: true}
    - {path: /etc/pki/java/**, read: true, optional: true}
env:
  # The JVM takes its home from /etc/passwd, and not from HOME.
  set: {MAVEN_OPTS: "-Duser.home=${HOME}", GRADLE_USER_HOME: "${HOME}/.gradle"}
