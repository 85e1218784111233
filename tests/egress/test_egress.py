"""Host rules, as real clients and resolvers meet them. `run` starts this."""

import base64
import json
import subprocess
import sys
import textwrap
import unittest
from concurrent.futures import ThreadPoolExecutor

import servers
from servers import NAME_SERVER, PASSWORD, PRIVATE, PROXY, PUBLIC, TOP

EVERYTHING = "--all" in sys.argv
WITHHELD = {"open": None, "restricted": "namespaces", "container": "namespaces,pidfd_getfd,kcmp"}
ENVIRONMENT = {"PATH": "/usr/bin:/bin", "HOME": str(TOP), "LC_ALL": "C", "GODEBUG": "netdns=go",
               "GIT_SSH_COMMAND": "ssh -F ssh.conf"}
for variable in ["SSL_CERT_FILE", "CURL_CA_BUNDLE", "GIT_SSL_CAINFO", "NODE_EXTRA_CA_CERTS"]:
    ENVIRONMENT[variable] = str(TOP / "tls.pem")

NO_PROXY = "env -u http_proxy -u https_proxy -u HTTP_PROXY -u HTTPS_PROXY"
# Each is a script that asks the host $1.
CLIENTS = {
    "curl": "curl -fsS https://$1/page",
    "curl, plain": "curl -fsS http://$1/page",
    "curl, no proxy": "curl -fsS --noproxy '*' https://$1/page",
    "wget": "wget -qO- --ca-certificate tls.pem https://$1/page",
    "git over HTTPS": "git ls-remote https://$1/.git",
    "git over SSH": "git ls-remote ssh://$1:22$PWD/site",
    "ssh": "ssh -F ssh.conf $1 echo served",
    "urllib": """python3 -c "import urllib.request as r
print(r.urlopen('https://$1/page').read())" """,
    "requests": """python3 -c "import requests; print(requests.get('https://$1/page').text)" """,
    "httpx": """python3 -c "import httpx; print(httpx.get('https://$1/page').text)" """,
    "aiohttp": """python3 -c "import aiohttp, asyncio
async def get():
    async with aiohttp.request('GET', 'https://$1/page') as reply:
        print(await reply.text())
asyncio.run(get())" """,
    "Node": """node -e "fetch('https://$1/page').then(r => r.text()).then(console.log)" """,
    "c-ares": """node -e "dns.promises.resolve4('$1')
        .then(([ip]) => net.connect(7, ip).pipe(process.stdout))" """,
    "Go": "./client-go $1",
    "Go, no proxy": f"{NO_PROXY} ./client-go $1",
    "musl": "./client-musl $1",
    "Rust": "./client-rust $1",
    "glibc over TCP": "RES_OPTIONS=use-vc ./client-rust $1",
    "Java": "java -Xshare:auto -XX:TieredStopAtLevel=1 -XX:-UsePerfData -jar client.jar $1",
    "psql": "psql -X -h $1 -c 'select'",
}


def attempt(*command, **variables):
    return subprocess.run(command, cwd=TOP, env=ENVIRONMENT | variables, stdin=subprocess.DEVNULL,
                          capture_output=True, text=True, timeout=60, check=False)


def assay(host):
    lacking = ["./assay_probe", "failing", "EPERM", WITHHELD[host]] if WITHHELD[host] else []
    return [*lacking, str(TOP / "assay")]


def sandbox(*connect, host="open", options=(), **net):
    """What to put before a command, to run it with these entries in net.connect."""
    policy = {"fs": {"allow": [{"path": f"{TOP}/**", "read": True, "execute": True},
                               {"path": "/etc/**", "read": True}]},
              "net": {"mode": "block", "connect": connect, **net}}
    file = TOP / f"policy-{abs(hash(json.dumps(policy)))}.json"
    file.write_text(json.dumps(policy))
    return [*assay(host), "sandbox", "--fail-closed", "-p", file, *options, "--"]


def events_in(result):
    """Those of the network."""
    events = [json.loads(line) for line in result.stderr.splitlines() if line.startswith("{")]
    return ["{verdict} {protocol} {address}".format(**e) for e in events if "address" in e]


def python(script):
    return ["python3", "-c", "import socket, sys\n" + textwrap.dedent(script)]


# Prints what became of each HOST:PORT in its arguments.
REACH = python("""
    for target in sys.argv[1:]:
        try:
            print(socket.create_connection(target.rsplit(":", 1)).recv(9).decode())
        except OSError as error:
            print(type(error).__name__)
    """)


class Case(unittest.TestCase):
    def setUp(self):
        servers.asked.clear()

    def output(self, *command, **variables):
        result = attempt(*command, **variables)
        self.assertEqual(result.returncode, 0, result.stdout + result.stderr)
        return result.stdout

    def expect(self, confined, outcomes, **variables):
        said = self.output(*confined, *REACH, *outcomes, **variables).splitlines()
        self.assertEqual(dict(zip(outcomes, said)), outcomes)

    def on_each_host(self, check):
        for host in WITHHELD:
            servers.asked.clear()
            with self.subTest(host=host):
                check(host)

    def check_clients(self, prefix, name, served, **variables):
        def ask(script):
            return attempt(*prefix, "sh", "-c", script, "sh", name, **variables)

        with ThreadPoolExecutor(3) as pool:
            results = list(pool.map(ask, CLIENTS.values()))
        for client, result in zip(CLIENTS, results):
            with self.subTest(client=client, name=name):
                self.assertEqual((result.returncode == 0, "served" in result.stdout),
                                 (served, served), result.stdout + result.stderr)

    def check_rule(self, host, **variables):
        confined = sandbox("allowed.test:*", host=host)
        self.check_clients(confined, "allowed.test", True, **variables)
        self.check_clients(confined, "other.test", False, **variables)
        self.assertEqual([name for name in servers.asked if "other" in name], [])


class Clients(Case):
    def test_unconfined_each_reaches_the_other_name(self):
        self.check_clients([], "other.test", True)
        self.assertIn("other.test", servers.asked)

    def test_each_reaches_the_allowed_name_alone(self):
        for host in WITHHELD if EVERYTHING else ["open", "container"]:
            with self.subTest(host=host):
                self.check_rule(host)


class Lookups(Case):
    def test_a_name_opens_its_ports_and_not_its_address(self):
        outcomes = {"allowed.test:7": "served", "ALLOWED.test.:7": "served",
                    "allowed.test:80": "PermissionError", f"{PUBLIC}:7": "PermissionError",
                    "other.test:7": "gaierror", "198.18.3.3:7": "PermissionError"}
        self.on_each_host(lambda host: self.expect(sandbox("allowed.test:7", host=host), outcomes))

    def test_connects_fail_as_they_would_unconfined(self):
        outcomes = {"allowed.test:9": "ConnectionRefusedError", "absent.test:7": "gaierror"}
        self.expect([], outcomes)
        self.on_each_host(lambda host: self.expect(sandbox("*.test:*", host=host), outcomes))

    def test_the_peer_is_the_real_host_of_either_family(self):
        script = python("""
            for name in ["allowed.test", "six.test"]:
                print(socket.create_connection((name, 7)).getpeername()[0])
            print(len(socket.getaddrinfo("both.test", 7, type=socket.SOCK_STREAM)))
            print(*[a[0].name for a in socket.getaddrinfo("unrouted.test", 7, 0, 1)])""")
        result = attempt(*sandbox("*.test:7", options=["-q", "--log-denials"]), *script)
        self.assertEqual(result.stdout.split(), [PUBLIC, servers.PUBLIC_V6, "2", "AF_INET"])
        self.assertEqual(events_in(result), [])

    def test_a_private_address_needs_its_own_rule(self):
        self.expect(sandbox("private.test:7", f"{PRIVATE}:7"), {"private.test:7": "served"})
        result = attempt(*sandbox("private.test:7", options=["--log-denials"]), *REACH,
                         "private.test:7")
        self.assertEqual(result.stdout, "PermissionError\n")
        self.assertEqual(events_in(result), [f"denied tcp {PRIVATE}:7"])

    def test_a_name_cannot_be_rebound(self):
        servers.records["moving.test"] = [PUBLIC]
        script = python("""
            first = socket.gethostbyname("moving.test")
            print(flush=True)
            input()
            print(socket.create_connection((first, 7)).getpeername()[0])
            print(socket.socket().connect_ex(("moving.test", 7)))""")
        with subprocess.Popen([*sandbox("moving.test:7", options=["-q"]), *script], cwd=TOP,
                              env=ENVIRONMENT, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                              text=True) as process:
            process.stdout.readline()
            servers.records["moving.test"] = [PRIVATE]
            self.assertEqual(process.communicate("\n")[0].split(), [PUBLIC, "13"])
        self.expect([], {"moving.test:7": "served"})

    def test_search_domains(self):
        for rule in ["short.corp.test:7", "short:7", "*.corp.test:7"]:
            self.expect(sandbox(rule), {"short:7": "served"})
        self.expect(sandbox("*.corp.test:7", "allowed.test:7"), {"allowed.test:7": "served"},
                    RES_OPTIONS="ndots:5")

    def test_a_name_is_searched_for_only_if_it_has_no_address_itself(self):
        confined = sandbox("allowed.test:7", "gone.test:7", "short:7")
        self.expect(confined, {"allowed.test:7": "served", "allowed.test.:7": "served",
                               "short:7": "served"})
        self.assertEqual(set(servers.asked), {"allowed.test", "short.corp.test"})
        self.expect(confined, {"gone.test:7": "served"})

    def test_address_rules_hold_for_a_listed_name(self):
        rules = ["private.test:22", "allowed.test:22", "10.0.0.0/8:*", f"{PUBLIC}:7"]
        outcomes = {"private.test:7": "served", "allowed.test:7": "served",
                    "allowed.test:80": "PermissionError"}
        self.on_each_host(lambda host: self.expect(sandbox(*rules, host=host, dns=True), outcomes))
        result = attempt(*sandbox(*rules, mode="audit", dns=True), *REACH, "private.test:7")
        self.assertEqual(events_in(result), [f"allowed tcp {PRIVATE}:7"])

    def test_an_empty_datagram_is_ignored(self):
        script = python(f"""
            client = socket.socket(type=socket.SOCK_DGRAM)
            client.settimeout(10)
            client.connect(("{NAME_SERVER}", 53))
            client.send(b"")
            client.send(b"id\\1\\0\\0\\1" + bytes(6) + b"\\7allowed\\4test\\0\\0\\1\\0\\1")
            print(client.recv(512)[7])""")
        self.assertEqual(self.output(*sandbox("allowed.test:7"), *script), "1\n")

    def test_audit_leaves_a_socket_for_lookups_its_other_uses(self):
        script = python(f"""
            def connected():
                client = socket.socket(type=socket.SOCK_DGRAM)
                client.settimeout(10)
                client.connect(("{NAME_SERVER}", 53))
                return client
            client = connected()
            print(client.getsockname()[0])
            for opcode, kind in [(0, 3), (5, 1)]:  # a CHAOS query, and an UPDATE
                client.send(bytes([1, 2, opcode << 3, 0, 0, 1, *bytes(6)]) + b"\\5other\\4test"
                            + bytes([0, 0, 6, 0, kind]))
                print(client.recv(512).hex())
            other = connected()
            other.sendto(b"aside", ("{PUBLIC}", 7))
            print(other.getpeername())
            client.connect(("{PUBLIC}", 7))
            client.send(b"reconnected")
            print(client.recv(99), client.getpeername())""")
        unconfined = self.output(*script)
        self.assertIn("reconnected", unconfined)
        self.on_each_host(lambda host: self.assertEqual(
            self.output(*sandbox("allowed.test:7", host=host, mode="audit"), *script), unconfined))
        self.assertEqual(servers.echoed, [b"aside", b"reconnected"] * (1 + len(WITHHELD)))

    def test_the_hosts_file(self):
        outcomes = {"filed.test:7": "served", "filed.test:80": "PermissionError",
                    "unlisted.test:7": "PermissionError"}
        self.on_each_host(
            lambda host: self.expect(sandbox("filed.test:7", "shared.test:7", host=host), outcomes))
        self.expect(sandbox("unlisted.test:7", "shared.test:7"), {"unlisted.test:7": "served"})

    def test_dns_beside_names(self):
        def check(host):
            confined = sandbox("allowed.test:7", host=host, dns=True)
            self.expect(confined, {"allowed.test:7": "served", "other.test:7": "PermissionError"})
            count = python("print(len(socket.gethostbyname_ex('many.test')[2]))")
            self.assertEqual(self.output(*confined, *count), self.output(*count))
            self.expect(sandbox("allowed.test:80", 7, host=host), {"other.test:7": "served"})

        self.on_each_host(check)

    def test_datagrams_reach_no_server(self):
        script = python(f"""
            query = b"id\\1\\0\\0\\1" + bytes(6) + b"\\5other\\4test\\0\\0\\1\\0\\1"
            client = socket.socket(type=socket.SOCK_DGRAM)
            for receive in [client.recvfrom, client.recvmsg]:
                client.sendto(query, ("{NAME_SERVER}", 53))
                answer, *_, source = receive(512)
                print(answer[3] & 15, *source)
            print(client.connect_ex(("{PUBLIC}", 53)))""")

        def check(host):
            said = self.output(*sandbox("allowed.test:*", host=host), *script)
            self.assertEqual((said, servers.asked), (f"3 {NAME_SERVER} 53\n" * 2 + "13\n", []))

        self.assertEqual(self.output(*script), f"0 {NAME_SERVER} 53\n" * 2 + "0\n")
        self.on_each_host(check)

    def test_the_command_never_holds_a_real_udp_socket(self):
        script = python("""
            for family in [socket.AF_INET, socket.AF_INET6]:
                made = socket.socket(family, socket.SOCK_DGRAM)
                print(made.getsockopt(socket.SOL_SOCKET, socket.SO_DOMAIN) == family)""")
        self.assertEqual(self.output(*script), "True\n" * 2)
        self.on_each_host(lambda host: self.assertEqual(
            self.output(*sandbox("allowed.test:7", host=host, dns=True), *script), "False\n" * 2))

    def test_under_workspace(self):
        def check(host):
            confined = [*assay(host), "sandbox", "-p", "workspace", "--net", "block", "--workdir",
                        "site", "--connect", "allowed.test:7", "--"]
            self.expect(confined, {"allowed.test:7": "served", "other.test:7": "gaierror"})

        self.on_each_host(check)

    def test_many_at_once(self):
        script = python("""
            import asyncio
            async def reach(number):
                reader, _ = await asyncio.open_connection(f"n{number}.wild.test", 7)
                return await reader.read()
            async def reach_all():
                return await asyncio.gather(*map(reach, range(200)))
            print(asyncio.run(reach_all()).count(b"served"))""")
        self.on_each_host(lambda host: self.assertEqual(
            self.output(*sandbox("*.wild.test:7", host=host), *script), "200\n"))

    def test_refusals_are_told_by_name(self):
        result = attempt(*sandbox("allowed.test:80"), "sh", "-c",
                         "./client-rust other.test || ./client-rust allowed.test")
        self.assertIn('connect: ["allowed.test:7"]', result.stderr)
        self.assertRegex(result.stderr, r"names are not listed.*\n +other.test\n")

    def test_audit_logs_by_name_and_blocks_nothing(self):
        def check(host):
            confined = sandbox("allowed.test:7", host=host, mode="audit")
            result = attempt(*confined, *REACH, "allowed.test:7", "other.test:7")
            self.assertEqual(result.stdout.split(), ["served"] * 2)
            self.assertEqual(events_in(result), ["allowed tcp allowed.test:7",
                                                 "would-deny udp other.test:53",
                                                 "would-deny tcp other.test:7"])

        self.on_each_host(check)

    def test_localhost(self):
        def check(host):
            self.expect(sandbox("localhost:7", host=host),
                        {"localhost:7": "served", "127.0.0.1:7": "served", "::1:7": "served",
                         "127.0.0.2:7": "PermissionError", "localhost:80": "PermissionError"})
            for rules in [["localhost:80"], ["allowed.test:443", "127.0.0.0/8:*"]]:
                page = self.output(*sandbox(*rules, host=host), "curl", "-f", "localhost/page")
                self.assertEqual(page, "served")
            self.assertEqual(servers.asked, [])

        self.on_each_host(check)
        serve = python("socket.create_server(('localhost', 8001))")
        self.output(*sandbox(bind=["localhost:8001"]), *serve)

    def test_a_command_that_cannot_read_the_resolvers_files(self):
        confined = [*assay("open"), "sandbox", "--baseline", "command", "--connect", "localhost:7",
                    "--connect", "allowed.test:7", "--"]
        for name in ["localhost", "allowed.test"]:
            self.assertEqual(self.output(*confined, "./client-musl", name), "served\n")


class Upstream(Case):
    def requests(self):
        return (TOP / "proxy.log").read_text().count("Request (file descriptor")

    def test_each_client_goes_through_it(self):
        for host in WITHHELD if EVERYTHING else ["restricted"]:
            with self.subTest(host=host):
                before = self.requests()
                self.check_rule(host, https_proxy=PROXY)
                self.assertGreaterEqual(self.requests() - before, len(CLIENTS))

    def test_who_goes_through_it(self):
        for through, net, variables in [
                (1, {}, {"http_proxy": PROXY}), (1, {}, {"HTTPS_PROXY": PROXY}),
                (1, {"upstream": PROXY}, {"https_proxy": "http://proxy.test:9"}),
                (0, {"upstream": "none"}, {"https_proxy": PROXY}),
                (0, {}, {"https_proxy": PROXY, "no_proxy": "a.example, .test"}),
                (0, {}, {"https_proxy": PROXY, "no_proxy": "allowed.test:7"}),
                (1, {}, {"https_proxy": PROXY, "no_proxy": "lowed.test,allowed.test:8"})]:
            with self.subTest(net=net, variables=variables):
                before = self.requests()
                self.expect(sandbox("allowed.test:7", "localhost:7", **net),
                            {"allowed.test:7": "served", "localhost:7": "served"}, **variables)
                self.assertEqual(self.requests() - before, through)

    def test_a_wrong_password_is_explained_and_nothing_goes_around(self):
        confined = sandbox("allowed.test:*", upstream="http://worker:wrong@proxy.test:3128")
        self.expect(confined, {"allowed.test:7": "ConnectionResetError"})
        self.assertRegex(attempt(*confined, "curl", "-i", "https://allowed.test").stdout,
                         "upstream proxy proxy.test:3128 refused allowed.test:443 with status 40")
        self.assertNotIn("allowed.test", servers.asked)

    def test_a_wildcard_over_a_search_domain_captures_no_listed_name(self):
        variables = {"https_proxy": PROXY, "RES_OPTIONS": "ndots:5"}
        self.expect(sandbox("other.test:7", "*.corp.test:443"), {"other.test:7": "served"},
                    **variables)
        self.expect(sandbox("*.corp.test:7"), {"short:7": "served"}, **variables)

    def test_the_password_alone_decides_which_variables_go(self):
        def kept(proxy, **variables):
            said = self.output(*sandbox("allowed.test:7"), "env", https_proxy=proxy, **variables)
            return [name for name in variables if f"\n{name}=" in "\n" + said]

        self.assertEqual(kept("http://worker:sword%66ish@proxy.test", RAW="sword%66ish", B="worker",
                              JAVA_TOOL_OPTIONS=f"-Dhttps.proxyPassword={PASSWORD}"), ["B"])
        self.assertEqual(kept("http://u:e@proxy.test", A="//u:e@proxy.test", B="e"), ["B"])
        self.assertEqual(kept("http://alice@proxy.test", A="http://alice@proxy.test",
                              EMAIL="alice@corp.test"), ["EMAIL"])

    def test_diagnostics_show_no_password(self):
        login = f"worker:{PASSWORD}@proxy.test:3128"
        for line in [f"upstream:http://{login}", f"proxy: http://{login}", f"proxy: {login}",
                     f"connect: ['http://{login}']", f"connect: ['{login}']",
                     f"upstream:\n    {login}", f"upstream: >-\n    {PASSWORD}@proxy.test",
                     f"upstream: # ours\n    {login}", f"{{upstream:http://{login}}}",
                     f"connect: ['http://worker:{PASSWORD * 40}@proxy.test']"]:
            (TOP / "bad.yaml").write_text(f"net:\n  {line}\n")
            for style in ["text", "json"]:
                result = attempt(*assay("open"), "policy", "validate", "--format", style,
                                 "./bad.yaml")
                with self.subTest(line=line, style=style):
                    self.assertEqual(result.returncode, 1, result.stderr)
                    self.assertIn("bad.yaml", result.stdout + result.stderr)
                    self.assertNotIn(PASSWORD, result.stdout + result.stderr)
        (TOP / "bad.yaml").write_text("net: {connect: [/upstream/@types]}")
        result = attempt(*assay("open"), "policy", "validate", "./bad.yaml")
        self.assertIn('"/upstream/@types"', result.stdout + result.stderr)

    def test_password(self):
        search = """
            env; cat /proc/[0-9]*/environ /proc/[0-9]*/cmdline /proc/[0-9]*/task/*/environ
            curl -si http://allowed.test/absent; curl -si -X TRACE http://allowed.test/
            curl -si http://allowed.test:9/; curl -si https://allowed.test:9/"""
        variables = {"https_proxy": PROXY, "ftp_proxy": PROXY, "npm_config_proxy": PROXY}
        confined = sandbox("allowed.test:*", options=["--verbose", "--log-denials"])
        policy = sandbox("allowed.test:*", upstream=PROXY)[-2]
        results = [attempt(*confined, "sh", "-c", search, **variables)]
        self.assertIn("through the proxy proxy.test:3128", results[0].stderr)
        for command in [["policy", "show", policy], ["policy", "validate", policy],
                        ["policy", "explain", policy, "connect", "allowed.test:80"],
                        ["policy", "diff", confined[4], policy],
                        ["policy", "compile", "--target", "json", policy],
                        ["sandbox", "-p", policy, "--", "true"]]:
            results.append(attempt(*assay("open"), *command, **variables))
            self.assertLess(results[-1].returncode, 2, results[-1].stderr)
        self.assertRegex(attempt(*assay("open"), "policy", "explain", policy, "connect",
                                 "allowed.test:80").stdout, "through: +proxy.test:3128")
        self.assertIn("can read this file, and so the proxy's password", results[-1].stderr)
        encoded = base64.b64encode(f"worker:{PASSWORD}".encode()).decode()
        for result in results:
            self.assertNotRegex(result.stdout + result.stderr, f"{PASSWORD}|{encoded}")
        self.assertIn(PASSWORD, attempt("env", **variables).stdout)


class Learning(Case):
    def learn(self, host, script):
        policy = self.output(*assay(host), "policy", "learn", "--format", "json", "--",
                             "sh", "-c", script)
        (TOP / "learned.json").write_text(policy)
        self.output(*assay(host), "sandbox", "-p", "./learned.json", "--", "sh", "-c", script)
        return json.loads(policy)["net"]

    def test_names_are_written_in_place_of_ports(self):
        script = "./client-rust both.test && ./client-go allowed.test && ./client-rust private.test"
        entries = [f"{PRIVATE}:7", "allowed.test:443", "both.test:7", "private.test:7"]
        self.on_each_host(lambda host: self.assertEqual(self.learn(host, script),
                                                        {"mode": "block", "connect": entries}))

    def test_fix_adds_the_name_and_not_dns(self):
        policy = TOP / "fixed.yaml"
        policy.write_text("extends: [minimal, users]\nnet: {mode: block}\n")
        self.output(*assay("open"), "policy", "fix", "--yes", policy, "--",
                    "curl", "-fsS", "http://allowed.test/page")
        self.assertIn('net: {mode: block, connect: ["allowed.test:80"]}', policy.read_text())

    def test_a_lookup_with_no_connection_needs_dns(self):
        self.on_each_host(lambda host: self.assertEqual(
            self.learn(host, "getent ahosts both.test"), {"mode": "block", "dns": True}))


with servers.serving():
    passed = unittest.main(argv=[word for word in sys.argv if word != "--all"], verbosity=2,
                           exit=False).result
sys.exit(0 if passed.wasSuccessful() and passed.testsRun > 0 else 1)
