// Command probe is a server that does nothing, and that tells a test what its host is like.
package main

import (
	"fmt"
	"log"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

func main() {
	switch args := os.Args[2:]; os.Args[1] {
	case "serve":
		serve(args[0])
	case "orphan":
		_ = exec.Command(os.Args[0], "nothing").Start()
	case "self":
		dir, _ := os.Getwd()
		groups, _ := os.Getgroups()
		fmt.Print(os.Getuid(), groups, " ", os.Getenv("HOME"), " ", dir)
	case "files":
		for _, path := range args {
			fmt.Println(describe(path))
		}
	case "write":
		fmt.Print(os.WriteFile(args[0], []byte(args[1]), 0o644))
	case "zombies":
		count := 0
		stats, _ := filepath.Glob("/proc/*/stat")
		for _, path := range stats {
			stat, _ := os.ReadFile(path)
			count += strings.Count(string(stat), ") Z ")
		}
		fmt.Print(count)
	case "dial":
		conn, err := net.DialTimeout("tcp", args[0], 2*time.Second)
		if err == nil {
			_, err = conn.Read(make([]byte, 1))
		}
		fmt.Print(err)
	}
}

func serve(addr string) {
	_ = exec.Command(os.Args[0], "orphan").Run()
	listener, err := net.Listen("tcp", addr)
	for err == nil {
		var conn net.Conn
		if conn, err = listener.Accept(); err == nil {
			_, _ = conn.Write([]byte("!"))
			_ = conn.Close()
		}
	}
	log.Fatal(err)
}

func describe(path string) string {
	info, err := os.Stat(path)
	if err != nil {
		return "missing"
	}
	text, _ := os.ReadFile(path)
	return strings.TrimSpace(fmt.Sprintf("%s %.20s", info.Mode(), text))
}
