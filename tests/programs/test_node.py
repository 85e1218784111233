"""Node under the default policy."""

from harness import ProjectTest, put, sandbox


class NodeTest(ProjectTest):
    def node(self, prefix, script, *arguments):
        return self.output(*prefix, "node", put(self.project / "main.mjs", script), *arguments)

    def test_modules_temporary_files_and_children(self):
        put(self.project / "word.mjs", "export default 'kept';")
        script = """
            import { execFileSync } from 'node:child_process';
            import { writeFile } from 'node:fs/promises';
            import { tmpdir } from 'node:os';
            import { gzipSync } from 'node:zlib';
            import word from './word.mjs';

            await writeFile(`${tmpdir()}/word.gz`, gzipSync(word));
            console.log(String(execFileSync('gzip', ['-dc', `${tmpdir()}/word.gz`])));
            """
        self.assertEqual(self.node(sandbox(), script), "kept\n")

    def test_http_over_loopback(self):
        script = """
            import { createServer, get } from 'node:http';

            const server = createServer((request, response) => response.end(request.url));
            server.listen(0, '127.0.0.1', () => {
              const { port } = server.address();
              get({ host: '127.0.0.1', port, path: '/echo', agent: false }, (response) => {
                response.on('end', () => server.close()).pipe(process.stdout);
              });
            });
            """
        self.assertEqual(self.node(sandbox(), script), "/echo")

    def test_a_file_outside_is_refused(self):
        secret = put(self.outside / "secret", "hidden")
        script = """
            import { readFile } from 'node:fs/promises';
            console.log(await readFile(process.argv[2], 'utf8').catch((error) => error.code));
            """
        self.assertEqual(self.node([], script, secret), "hidden\n")
        self.assertEqual(self.node(sandbox(), script, secret), "EACCES\n")

    def test_starts_under_a_memory_limit(self):
        script = "console.log(Buffer.alloc(100 << 20, 1).length >> 20);"
        self.assertEqual(self.node(sandbox("--memory", "512M"), script), "100\n")

    def test_lists_interfaces_with_the_network_blocked(self):
        script = "console.log('lo' in (await import('node:os')).networkInterfaces());"
        self.assertEqual(self.node(sandbox("--net", "block"), script), "true\n")
