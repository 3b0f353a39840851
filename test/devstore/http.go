package devstore

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/causeway-kv/causeway/placement"
)

// Caller makes HTTP requests to one replica.
type Caller struct {
	// Group is the user name, and Session the token to send. Either may be empty.
	Group   placement.Group
	Session string

	store   *Store
	replica placement.Replica
}

// Answer is a replica's response.
type Answer struct {
	Status  int
	Body    string
	Session string
}

// A kept connection could belong to a process that a test has killed.
var client = &http.Client{Timeout: Patience, Transport: &http.Transport{DisableKeepAlives: true}}

// At returns a caller with no group and no session.
func (s *Store) At(replica placement.Replica) Caller { return Caller{store: s, replica: replica} }

// Do makes a request. The path begins with a slash and may have a query.
func (c Caller) Do(method, path, body string) Answer {
	c.store.t.Helper()
	answer, err := c.Try(method, path, body)
	if err != nil {
		c.store.t.Fatalf("replica %q: %v", c.replica, err)
	}
	return answer
}

// Try is Do for any goroutine: it never fails the test.
func (c Caller) Try(method, path, body string) (Answer, error) {
	endpoints, err := c.store.ReadEndpoints()
	if err != nil {
		return Answer{}, err
	}
	endpoint, listed := endpoints[c.replica]
	if !listed {
		return Answer{}, errors.New("it is not in endpoints.json")
	}
	request, err := http.NewRequestWithContext(c.store.t.Context(), method, "http://"+endpoint.HTTP+path, strings.NewReader(body))
	if err != nil {
		return Answer{}, err
	}
	if c.Group != "" {
		request.SetBasicAuth(string(c.Group), "any")
	}
	if c.Session != "" {
		request.Header.Set("Causeway-Session", c.Session)
	}
	response, err := client.Do(request)
	if err != nil {
		return Answer{}, err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	return Answer{Status: response.StatusCode, Body: string(text), Session: response.Header.Get("Causeway-Session")}, err
}

// Get reads "register/key".
func (c Caller) Get(key string) Answer {
	c.store.t.Helper()
	return c.Do(http.MethodGet, "/v1/kv/"+key, "")
}

// Put writes "register/key", fails the test if that is refused, and returns the session token.
func (c Caller) Put(key, value string) string {
	c.store.t.Helper()
	answer := c.Do(http.MethodPut, "/v1/kv/"+key, value)
	if answer.Status != http.StatusNoContent {
		c.store.t.Fatalf("PUT %s at %q: %d %s", key, c.replica, answer.Status, answer.Body)
	}
	return answer.Session
}

// Await waits until "register/key" has the value.
func (c Caller) Await(key, value string) {
	c.store.t.Helper()
	Eventually(c.store.t, func() error {
		if answer := c.Get(key); answer.Status != http.StatusOK || answer.Body != value {
			return fmt.Errorf("GET %s at %q: %d %q, want %q", key, c.replica, answer.Status, answer.Body, value)
		}
		return nil
	})
}
