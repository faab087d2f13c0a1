// Package httpjson posts JSON to a server under test.
package httpjson

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
)

// Client keeps a connection for each caller, and goes through no proxy.
type Client struct{ http http.Client }

// New returns a client.
func New() *Client { return &Client{http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 256}}} }

// Close hangs up.
func (c *Client) Close() error {
	c.http.CloseIdleConnections()
	return nil
}

// Post sends a request at most once.
func Post[Answer, Request any](ctx context.Context, c *Client, url string, request Request) (answer Answer, err error) {
	body, err := json.Marshal(request)
	if err != nil {
		return answer, err
	}
	post, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return answer, err
	}
	response, err := c.http.Do(post)
	if err != nil {
		return answer, err
	}
	defer response.Body.Close()
	if body, err = io.ReadAll(io.LimitReader(response.Body, 16<<20)); err != nil {
		return answer, err
	}
	if response.StatusCode != http.StatusOK {
		return answer, fmt.Errorf("%s: %.200s", response.Status, bytes.TrimSpace(body))
	}
	return answer, json.Unmarshal(body, &answer)
}
