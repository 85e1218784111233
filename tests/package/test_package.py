"""What the .deb and the tarball hold."""

from unpacked import UnpackedTest


class PackageTest(UnpackedTest):
    def test_the_main_job_runs_from_each(self):
        (self.project / "notes").write_text("text")
        for assay in self.top / "deb/usr/bin/assay", self.top / "tar/bin/assay":
            result = self.attempt(assay, "sandbox", "--", "cat", "notes", "/etc/passwd")
            self.assertEqual(result.stdout, "text")
            self.assertIn("/etc/passwd: Permission denied", result.stderr)

    def test_each_carries_the_helper_for_services(self):
        (self.project / "p.yaml").write_text(
            "net: {services: [{url: 'https://localhost', url_env: U, secret_env: K, allow: []}]}")
        self.environment["K"] = "the-real-key"
        for assay in self.top / "deb/usr/bin/assay", self.top / "tar/bin/assay":
            shown = self.output(assay, "sandbox", "-p", "p.yaml", "--", "sh", "-c", "curl -s $U")
            self.assertIn("Assay: no entry in the allow list", shown)

    def test_man_pages_render_without_warnings(self):
        pages = sorted((self.share / "man/man1").iterdir())
        self.assertGreater(len(pages), 15)
        for page in pages:
            self.assertEqual(self.attempt("groff", "-man", "-ww", "-z", page).stderr, "")
        page = self.share / "man/man1/assay-sandbox.1"
        self.assertIn("--log-denials", self.output("groff", "-man", "-Tascii", "-P-cbou", page))

    def test_each_shell_completes_commands_options_and_choices(self):
        bash = f"""source {self.share}/bash-completion/completions/assay
                   COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
                   _assay assay "${{@: -1}}" "${{@: -2:1}}"; echo "${{COMPREPLY[@]}}" """
        zsh = f"""words=("$@") CURRENT=$# PREFIX=$@[-1]
                  compadd() {{ echo ${{(M)@:#$PREFIX*}}; }}
                  source {self.share}/zsh/vendor-completions/_assay"""
        fish = f"source {self.share}/fish/vendor_completions.d/assay.fish; complete -C $argv[1]"
        for line, word in {"assay policy expl": "explain", "assay sandbox --log-d": "--log-denials",
                           "assay sandbox --net bl": "block"}.items():
            self.assertEqual(self.output("bash", "-c", bash, "-", *line.split()).split(), [word])
            self.assertEqual(self.output("zsh", "-c", zsh, "-", *line.split()).split(), [word])
            self.assertEqual(self.output("fish", "-c", fish, line).split()[0], word)
