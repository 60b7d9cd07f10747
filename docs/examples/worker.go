// A worker that takes messages from a corewire gateway. It needs only Go 1.19 or later.
package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand"
	"net/http"
	"net/url"
	"os"
	"os/signal"
	"strconv"
	"syscall"
	"time"
)

const (
	waitMs         = 2000 // Short, because a shutdown waits for the poll to end.
	settleAttempts = 5
)

var (
	gatewayURL   = variable("GATEWAY_URL", "http://localhost:8080")
	gatewayToken = variable("GATEWAY_TOKEN", "")
	queue        = variable("QUEUE", "orders")
	leaseMs, _   = strconv.Atoi(variable("LEASE_MS", "30000"))
	client       = &http.Client{Timeout: 45 * time.Second}
	random       = rand.New(rand.NewSource(time.Now().UnixNano()))
)

type message struct {
	ID            string
	Receipt       string
	DeliveryCount int
	Body          json.RawMessage
}

// invalidMessage says that no further attempt at a message could succeed.
type invalidMessage struct{ error }

// handle is where your work goes. This stand-in takes workMs, and fails on the first deliveries
// if the body has failures. The context ends if the lease is lost.
func handle(lease context.Context, m message) error {
	var body struct {
		Order            *int
		WorkMs, Failures int
	}
	if json.Unmarshal(m.Body, &body) != nil || body.Order == nil {
		return invalidMessage{errors.New("the body has no order")}
	}
	if m.DeliveryCount <= body.Failures {
		return errors.New("the payment service is busy")
	}
	fmt.Println("charging order", *body.Order)
	if !pause(lease, time.Duration(body.WorkMs)*time.Millisecond) {
		return lease.Err()
	}
	fmt.Println("charged order", *body.Order)
	return nil
}

// gatewayError is a call that failed. The status is 0 if no answer came.
type gatewayError struct {
	text       string
	status     int
	retryAfter time.Duration
}

func (e *gatewayError) isTemporary() bool {
	return e.status == 0 || e.status == 429 || e.status >= 500
}

type fields map[string]any

func post(path string, body fields, answer any) *gatewayError {
	encoded, _ := json.Marshal(body)
	request, err := http.NewRequest("POST", gatewayURL+"/v1/"+path, bytes.NewReader(encoded))
	if err != nil {
		panic(err)
	}
	request.Header.Set("Content-Type", "application/json")
	if gatewayToken != "" {
		request.Header.Set("Authorization", "Bearer "+gatewayToken)
	}
	response, err := client.Do(request)
	if err != nil {
		return &gatewayError{text: err.Error()}
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if status := response.StatusCode; status >= 300 {
		seconds, _ := strconv.Atoi(response.Header.Get("Retry-After"))
		return &gatewayError{fmt.Sprintf("%d %s", status, text), status, time.Duration(seconds) * time.Second}
	}
	if err == nil && answer != nil {
		err = json.Unmarshal(text, answer)
	}
	if err != nil {
		return &gatewayError{text: err.Error()}
	}
	return nil
}

// backoff is about 1 s, 2 s, 4 s and so on, up to 30 s, and never less than atLeast.
// The random part keeps workers from retrying in step.
func backoff(failures int, atLeast time.Duration) time.Duration {
	delay := time.Duration(500+random.Intn(400)) * time.Millisecond
	for doubled := 1; doubled < failures && doubled <= 5; doubled++ {
		delay *= 2
	}
	if delay < atLeast {
		return atLeast
	}
	return delay
}

// pause returns false if the context cut it short.
func pause(ctx context.Context, duration time.Duration) bool {
	timer := time.NewTimer(duration)
	defer timer.Stop()
	select {
	case <-timer.C:
		return true
	case <-ctx.Done():
		return false
	}
}

// settle returns false if the gateway did not confirm. Repeating a call with the same receipt is safe.
func settle(action string, m message, body fields) bool {
	body["receipts"] = []string{m.Receipt}
	for attempt := 1; ; attempt++ {
		err := post(action, body, nil)
		if err == nil {
			return true
		}
		fmt.Printf("%s failed: %s\n", action, err.text)
		if !err.isTemporary() || attempt == settleAttempts {
			return false
		}
		time.Sleep(backoff(attempt, err.retryAfter))
	}
}

// keepLease extends after each third of the lease, so that one call may fail without harm.
func keepLease(lease context.Context, m message, onLost func()) {
	for pause(lease, time.Duration(leaseMs)*time.Millisecond/3) {
		err := post("extend", fields{"receipts": []string{m.Receipt}, "leaseMs": leaseMs}, nil)
		if err != nil && !err.isTemporary() {
			onLost()
		}
	}
}

// process returns true if the message is to be acked. It settles any other.
func process(m message) bool {
	lease, endLease := context.WithCancel(context.Background())
	go keepLease(lease, m, endLease)
	failure := handle(lease, m)
	isLost := lease.Err() != nil
	endLease()

	switch {
	case isLost:
		fmt.Printf("lost the lease of %s, which will come again\n", m.ID)
	case failure == nil:
		return true
	default:
		fmt.Printf("could not handle %s: %v\n", m.ID, failure)
		if errors.As(failure, &invalidMessage{}) && settle("reject", m, fields{"reason": fmt.Sprintf("%.500s", failure)}) {
			return false
		}
		settle("nack", m, fields{"delayMs": backoff(m.DeliveryCount, 0).Milliseconds()})
	}
	return false
}

func ackEach(messages []message) {
	for _, m := range messages {
		settle("ack", m, fields{})
	}
}

func variable(name, fallback string) string {
	if value, isSet := os.LookupEnv(name); isSet {
		return value
	}
	return fallback
}

func main() {
	running, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, os.Interrupt)
	defer stop()

	path := "queues/" + url.PathEscape(queue) + "/receive"
	var finished []message // Their acks go with the next receive.
	for failures := 0; running.Err() == nil; {
		acking, ack := finished, []string{}
		finished = nil
		for _, m := range acking {
			ack = append(ack, m.Receipt)
		}
		var answer struct {
			Messages []message
			Warning  string
			Failures []struct {
				Index     int
				Code      string
				Retryable bool
			}
		}
		if err := post(path, fields{"max": 1, "waitMs": waitMs, "leaseMs": leaseMs, "ack": ack}, &answer); err != nil {
			fmt.Println("receive failed:", err.text)
			ackEach(acking)
			if !err.isTemporary() {
				os.Exit(1)
			}
			failures++
			pause(running, backoff(failures, err.retryAfter))
			continue
		}
		failures = 0
		if answer.Warning != "" {
			fmt.Println("warning:", answer.Warning)
		}
		for _, failure := range answer.Failures {
			fmt.Println("ack failed:", failure.Code)
			if failure.Retryable {
				finished = append(finished, acking[failure.Index])
			}
		}
		for _, m := range answer.Messages {
			if process(m) {
				finished = append(finished, m)
			}
		}
	}
	ackEach(finished)
	fmt.Println("stopped")
}
