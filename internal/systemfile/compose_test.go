package systemfile

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/internal/container"
	"github.com/splitvote/splitvote/nemesis"
)

const services = `services:
  Main_DB:
    image: 127.0.0.1:1/postgres:16
    command: postgres -c "fsync=${FSYNC}"
    environment: {POSTGRES_PASSWORD: secret}
    volumes: [data:/var/lib/data, ./init.sql:/init.sql:ro]
    healthcheck: {test: pg_isready, interval: 10s, retries: 6}
    depends_on: {keys: {condition: service_completed_successfully}, proxy: {condition: service_started}}
    secrets: [token]
    ulimits: {nofile: 100}
  keys:
    build: {context: ., args: {A: b}}
    image: tools
    entrypoint: [make-keys, --quick]
  proxy:
    image: tools
    container_name: front
    ports: ["80:8080"]
    restart: always
  debug:
    image: other
    privileged: true
    profiles: [debug]
volumes:
  data:
secrets:
  token: {file: init.sql}
`

func readServices(t *testing.T, system, compose string) (*File, error) {
	return readFiles(t, "s.yaml", "compose: compose.yaml\n"+system, "compose.yaml", compose, ".env", "FSYNC=on", "init.sql", "SELECT", "Dockerfile", "")
}

func TestServicesBecomeNodes(t *testing.T) {
	g, host := NewWithT(t), splitvote.Host{}
	file, err := readServices(t, "nodes: {proxy: {faults: false}}", services)
	g.Expect(err).NotTo(HaveOccurred())
	system, dir := file.Test.System, filepath.Dir(file.Path)
	g.Expect(system.Nodes).To(HaveExactElements(
		And(HaveField("Name", "main-db"), HaveField("NoClients", false)), HaveField("Server.Once", true), And(HaveField("NoClients", true), HaveField("FaultFree", true))))
	g.Expect(system.StartTimeout).To(Equal(2 * time.Minute))
	g.Expect(system.Open).NotTo(BeNil(), "the image shows which client")

	db, keys, proxy := system.Nodes[0].Server, system.Nodes[1].Server, system.Nodes[2].Server
	g.Expect(db.Args(host)).To(Equal([]string{"postgres", "-c", "fsync=on"}))
	g.Expect(db.Env(host)).To(Equal([]string{"POSTGRES_PASSWORD=secret"}))
	g.Expect(db.Health(host)).To(Equal([]string{"/bin/sh", "-c", "pg_isready"}))
	g.Expect(db.Config(host)).To(Equal([]splitvote.File{{Path: "/run/secrets/token", Text: "SELECT", Mode: 0o444}}))
	g.Expect(db).To(And(HaveField("DataDir", "/var/lib/data"), HaveField("After", ConsistOf("keys")), HaveField("AfterStart", ConsistOf("proxy")), HaveField("Ports", HaveKeyWithValue("main", 5432))))
	g.Expect(db.Container.Image).To(Equal(container.Image{Pull: container.IfMissing, WholeCommand: true, Copies: []container.Copy{{From: dir + "/init.sql", To: "/init.sql"}}}))
	g.Expect(db.Container).To(And(HaveField("Aliases", ContainElement("Main_DB")), HaveField("Resources.Ulimits", ConsistOf(HaveField("Hard", int64(100))))))
	g.Expect(keys.Program).To(Equal("make-keys"))
	g.Expect(proxy).To(And(HaveField("Dockerfile", dir+"/Dockerfile"), HaveField("Args", BeNil()), HaveField("Container.Aliases", ContainElement("front"))))
}

func TestAComposeFileCanStandAlone(t *testing.T) {
	g := NewWithT(t)
	const two = "services:\n  a: {image: x, expose: [8080]}\n  b: {image: x}\n"
	g.Expect(readFiles(t, "compose.yaml", two)).Error().To(MatchError(ContainSubstring("compose.yaml:1: the services do not show which client to use")))
	file, err := readFiles(t, "compose.yaml", two+"x-splitvote: {client: {command: [sh]}, workload: bank}\n")
	g.Expect(err).NotTo(HaveOccurred())
	g.Expect(file.Test.System.Nodes).To(And(HaveLen(2), HaveEach(And(HaveField("NoClients", false), HaveField("Server.Ports", HaveKeyWithValue("main", 8080))))))
	g.Expect(file.Test.System.Target().Lacks).To(HaveKeyWithValue(nemesis.NeedDisk, "no service keeps its data in a volume"))
}

func TestWhatCannotBeHonouredIsRefusedByName(t *testing.T) {
	for line, cause := range map[string]string{
		"privileged: true":   "compose.yaml:20: the service proxy: privileged cannot be honoured",
		"network_mode: host": "compose.yaml:20: the service proxy: network_mode: host cannot be honoured",
		"volumes: [/var/run/docker.sock:/var/run/docker.sock]": "the mount of /var/run/docker.sock cannot be honoured: a server that reaches the engine's socket",
		"volumes: [/run:/run]":                                 "the mount of /run cannot be honoured",
		"volumes: [./data:/data]":                              "make it a named volume",
		"volumes: [data:/data]":                                "sharing the volume data with Main_DB cannot be honoured",
		"pid: host":                                            "pid cannot be honoured",
		"devices: [/dev/null]":                                 "devices cannot be honoured",
		"extra_hosts: [a=127.0.0.1]":                           "extra_hosts cannot be honoured",
		"build: {context: ., network: host}":                   "build.network cannot be honoured",
		"networks: {default: {ipv4_address: 10.0.0.2}}":        "networks.ipv4_address cannot be honoured",
		"deploy: {resources: {reservations: {memory: 1g}}}":    "deploy.resources.reservations cannot be honoured",
		"platform: linux/s390x":                                "platform: linux/s390x cannot be honoured",
		"imag: x":                                              "imag",
	} {
		NewWithT(t).Expect(readServices(t, "", strings.Replace(services, "restart: always\n", "restart: always\n    "+line+"\n", 1))).Error().To(MatchError(ContainSubstring(cause)), line)
	}
	g := NewWithT(t)
	g.Expect(readServices(t, "", strings.Replace(services, "  data:\n", "  data: {external: true}\n", 1))).Error().To(MatchError(ContainSubstring("the volume data's external cannot be honoured")))
	g.Expect(readServices(t, "", strings.Replace(services, "    secrets: [token]", "    scale: 2", 1))).Error().To(MatchError(ContainSubstring("more than one replica")))
	g.Expect(readServices(t, "nodes: [proxi]", services)).Error().To(MatchError(ContainSubstring(`s.yaml:2: unknown service "proxi": did you mean "proxy"?`)))
}
