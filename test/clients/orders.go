package main

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"os"

	"orders/client"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func expect(isTrue bool, answer []byte) {
	if !isTrue {
		log.Fatalf("unexpected answer: %s", answer)
	}
}

func pointer[T any](value T) *T { return &value }

func main() {
	ctx, queue := context.Background(), os.Getenv("QUEUE")
	logIn := func(_ context.Context, request *http.Request) error {
		request.Header.Set("Authorization", "Bearer "+os.Getenv("GATEWAY_TOKEN"))
		return nil
	}
	api := must(client.NewClientWithResponses(os.Getenv("GATEWAY_URL"), client.WithRequestEditorFn(logIn)))

	var one, two client.MessageOrList
	must(0, one.FromMessage(client.Message{Body: map[string]int{"order": 17}}))
	must(0, two.FromMessageList(client.MessageList{{Body: "two"}, {Body: "three"}}))
	sent := must(api.SendToQueueWithResponse(ctx, queue, &client.SendToQueueParams{IdempotencyKey: pointer("order-17")}, one))
	expect(sent.JSON201 != nil, sent.Body)
	batch := must(api.SendToQueueWithResponse(ctx, queue, nil, two))
	expect(batch.JSON201 != nil && len(*batch.JSON201.Ids) == 2, batch.Body)

	var receipts []string
	for len(receipts) < 3 {
		received := must(api.ReceiveWithResponse(ctx, queue, client.Receive{Max: pointer(10), WaitMs: pointer(5000)}))
		expect(received.JSON200 != nil, received.Body)
		for _, message := range received.JSON200.Messages {
			isFirst := message.Id == *sent.JSON201.Id && fmt.Sprint(message.Body) == "map[order:17]"
			expect(isFirst == (len(receipts) == 0), received.Body)
			receipts = append(receipts, *message.Receipt)
		}
	}

	settled := must(api.AckWithResponse(ctx, client.AckJSONRequestBody{Receipts: receipts}))
	expect(settled.JSON200 != nil && settled.JSON200.Count == 3, settled.Body)
}
