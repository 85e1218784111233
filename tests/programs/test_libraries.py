"""`baseline: command` grants the libraries that the real loaders choose."""

import platform
import re
import shutil

from harness import ProjectTest, put, sandbox

GLIBC_LOADER = {"x86_64": "/lib64/ld-linux-x86-64.so.2", "aarch64": "/lib/ld-linux-aarch64.so.1"}


class Libraries(ProjectTest):
    compiler = "cc"

    def library(self, directory, name, *options):
        """A library that prints its path when it is loaded."""
        path = self.outside / directory / f"lib{name}.so"
        source = put(path.with_suffix(".c"), f"""
            int puts(const char*);
            __attribute__((constructor)) static void greet(void) {{ puts("{path}"); }}
            """)
        self.output(self.compiler, "-shared", "-fPIC", source, "-o", path, "-Wl,--no-as-needed",
                    *options)
        return path

    def program(self, *options):
        source = put(self.outside / "main.c", """
            #include <stdio.h>
            int main(void) { return fopen(__FILE__, "r") == NULL ? 0 : puts("source") < 0; }
            """)
        self.output(self.compiler, source, "-o", self.outside / "main", "-Wl,--no-as-needed",
                    *options)
        return self.outside / "main"

    def assert_loads(self, program, libraries, prefix=()):
        """They load both unconfined and confined, and only unconfined can it read its source."""
        loaded = [str(library) for library in libraries]
        self.assertCountEqual(self.output(*prefix, program).split(), loaded + ["source"])
        policy = put(self.home / "policy.yaml", "baseline: command\n")
        self.assertCountEqual(self.output(*prefix, *sandbox("-p", policy), program).split(), loaded)


class Glibc(Libraries):
    def loader_says(self, key):
        facts = self.output(GLIBC_LOADER[platform.machine()], "--list-diagnostics")
        return re.search(f'^{key}="(.*)"$', facts, re.MULTILINE)[1]

    def test_a_build_for_this_processor_and_what_it_alone_needs(self):
        level = self.loader_says("dl_hwcaps_subdirs").split(":")[-1]
        special = f"lib/glibc-hwcaps/{level}" if level else "lib/tls"
        plain = self.library("lib", "a")
        extra = self.library("extra", "b")
        tuned = self.library(special, "a", f"-L{extra.parent}", "-lb", f"-Wl,-rpath,{extra.parent}")
        self.assert_loads(self.program(f"-L{plain.parent}", "-la", "-Wl,-rpath,$ORIGIN/lib"),
                          [tuned, extra])

    def test_a_program_is_not_granted_as_a_library(self):
        private = self.program("-pie", "-fPIE")
        self.environment["LD_PRELOAD"] = str(private)
        self.assertEqual(self.attempt("cmp", private, "/dev/null").returncode, 1)
        refused = self.attempt(*sandbox(), "cmp", private, "/dev/null")
        self.assertIn(f"cmp: {private}: Permission denied", refused.stderr)

    def test_lib_and_platform_in_a_run_path(self):
        library = self.library(self.loader_says("dl_dst_lib") + "/" +
                               self.loader_says("dl_platform"), "a")
        self.assert_loads(
            self.program(f"-L{library.parent}", "-la", "-Wl,-rpath,$ORIGIN/$LIB/${PLATFORM}"),
            [library])

    def test_preloaded_by_path_and_by_name(self):
        libraries = [self.library("one", "a"), self.library("two", "b")]
        program = self.program()
        self.environment["LD_PRELOAD"] = f"{libraries[0]} libb.so"
        self.environment["LD_LIBRARY_PATH"] = f"{self.home};{libraries[1].parent}"
        self.assert_loads(program, libraries)


class Musl(Libraries):
    compiler = "musl-gcc"

    def test_the_path_file_beside_its_loader(self):
        name = f"ld-musl-{platform.machine()}"
        library = self.library("elsewhere", "a")
        put(self.outside / f"etc/{name}.path", f"/absent\n{library.parent}\n")
        (self.outside / "lib").mkdir()
        loader = shutil.copy(f"/lib/{name}.so.1", self.outside / "lib")
        self.assert_loads(self.program(f"-L{library.parent}", "-la", f"-Wl,-I,{loader}"), [library])

    def test_a_run_path_is_passed_down(self):
        inner = self.library("lib", "b")
        outer = self.library("lib", "a", f"-L{inner.parent}", "-lb")
        self.assert_loads(
            self.program(f"-L{outer.parent}", "-la", "-Wl,--enable-new-dtags,-rpath,$ORIGIN/lib"),
            [inner, outer])
