// Command asserting answers any request, and makes assertions through Antithesis's SDK. It
// takes a file that it finds as it starts for a sign that it was not stopped in good order.
//
//	asserting ADDR DIR
package main

import (
	"log"
	"net/http"
	"os"
	"path/filepath"

	"github.com/antithesishq/antithesis-sdk-go/assert"
)

func main() {
	marker := filepath.Join(os.Args[2], "running")
	_, err := os.Stat(marker)
	assert.Always(err != nil, "it starts after a clean stop", map[string]any{"marker": "running"})
	assert.Sometimes(false, "it never holds", nil)
	if err := os.WriteFile(marker, nil, 0o600); err != nil {
		log.Fatal(err)
	}
	log.Fatal(http.ListenAndServe(os.Args[1], http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		assert.Sometimes(r.URL.Path == "/work", "it is given work", nil)
	})))
}
