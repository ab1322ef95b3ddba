import { QueryClient } from '@tanstack/react-query'

/** What a screen shows is loaded again after each action, on coming back to the tab or online, and every 5 seconds. */
export const queries = new QueryClient({
  defaultOptions: {
    queries: {
      // A screen that is opened again never starts with an old turn.
      gcTime: 0,
      // Offline too, so that the user is told. The next poll is the retry, unless the server has refused.
      networkMode: 'always',
      retry: false,
      refetchOnReconnect: true,
      refetchInterval: ({ state }) => ((state.error?.statusCode ?? 500) < 500 ? false : 5000)
    }
  }
})
